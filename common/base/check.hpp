#pragma once

#include <cstdio>
#include <cstdlib>
#include <string>

namespace ringkv {

template <class... Values>
[[noreturn, gnu::cold, gnu::noinline]] void fail_check(const char* condition, const char* file, int line,
                                                       const Values&... values) {
  using std::to_string;
  const auto shown = (std::string() + ... + (" [" + to_string(values) + "]"));
  std::fprintf(stderr, "%s:%d: ringkv has a bug: expected %s%s\n", file, line, condition, shown.c_str());
  std::abort();
}

}  // namespace ringkv

// For what only our own bug can cause. It aborts in release builds too, since going on could corrupt data. Any further
// arguments are printed, by their to_string().
#define RINGKV_CHECK(condition, ...) \
  ((condition) ? void() : ::ringkv::fail_check(#condition, __FILE__, __LINE__ __VA_OPT__(, ) __VA_ARGS__))
