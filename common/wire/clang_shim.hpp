#pragma once

// Included before all else. Cap'n Proto 0.9 counts on a reversed comparison that Clang 16 and later do not make.
#ifdef __clang__
#include <capnp/common.h>
#include <kj/string.h>

#if CAPNP_VERSION_MAJOR == 0
namespace capnp {
inline bool operator==(const char* a, const kj::StringPtr& b) { return b == kj::StringPtr(a); }
inline bool operator!=(const char* a, const kj::StringPtr& b) { return b != kj::StringPtr(a); }
}  // namespace capnp
#endif
#endif
