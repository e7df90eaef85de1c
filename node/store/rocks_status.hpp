#pragma once

#include <rocksdb/status.h>

#include "common/base/text.hpp"

namespace ringkv {

inline Status status_of(const rocksdb::Status& status) {
  return status.ok() ? Status::ok() : Error{Cause::kUnfit, "its disk failed: " + printable(status.ToString())};
}

// The only advice to give a directory up. A node that cannot start cannot know whether the others are whole.
inline Error proven_damage(const std::string& what) {
  return {Cause::kInvalid, what +
                               "; keep this directory, which may hold the last copy of some keys. Only if `kvctl "
                               "status` shows every other member up and no key unavailable, move it aside and start "
                               "the node again, to replace its old self"};
}

}  // namespace ringkv
