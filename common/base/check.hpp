#pragma once

#include <cstdio>
#include <cstdlib>

namespace ringkv {

[[noreturn]] inline void fail_check(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: ringkv has a bug: expected %s\n", file, line, condition);
  std::abort();
}

}  // namespace ringkv

// For what only our own bug can cause. It aborts in release builds too, since going on could corrupt data.
#define RINGKV_CHECK(condition) ((condition) ? void() : ::ringkv::fail_check(#condition, __FILE__, __LINE__))
