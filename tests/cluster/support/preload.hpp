#pragma once

#include <fmt/core.h>

#include <cstdlib>

#include "tests/support/process.hpp"

// A name server and TCP timers that a test controls, through the library built from preload.cpp.

namespace ringkv::test {

// While it lives, every program that starts knows these host names and no others.
class MockNames {
 public:
  MockNames() {
    setenv("LD_PRELOAD", program("preload.so").c_str(), 1);
    setenv("ASAN_OPTIONS", "verify_asan_link_order=0", 0);
    setenv("RINGKV_MOCK_NAMES", dir_.path().c_str(), 1);
  }
  ~MockNames() { unsetenv("LD_PRELOAD"); }

  // With no address the lookup fails, as when the name server does not answer.
  void set(const std::string& name, const std::string& address, Duration delay = 0s) const {
    std::filesystem::rename(dir_.write("next", fmt::format("{} {}", delay / 1ms, address)), dir_.path() / name);
  }

 private:
  TempDir dir_;
};

// A launcher under which the TCP timeouts that a program sets pass that many times sooner.
inline Words hasten_tcp(int factor) {
  return {"env", "LD_PRELOAD=" + program("preload.so"), "ASAN_OPTIONS=verify_asan_link_order=0",
          fmt::format("RINGKV_TCP_HASTE={}", factor)};
}

}  // namespace ringkv::test
