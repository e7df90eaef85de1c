#pragma once

#include <fmt/core.h>

#include <cstdlib>

#include "tests/support/process.hpp"

// A name server, TCP timers and syncs that a test controls, through the library built from preload.cpp.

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

inline Words preload_with(const std::string& variable) {
  return {"env", "LD_PRELOAD=" + program("preload.so"), "ASAN_OPTIONS=verify_asan_link_order=0", variable};
}

// A launcher under which the TCP timeouts that a program sets pass that many times sooner.
inline Words hasten_tcp(int factor) { return preload_with(fmt::format("RINGKV_TCP_HASTE={}", factor)); }
// One under which each sync takes as many milliseconds more as the file says, while there is such a file.
inline Words delay_syncs(const std::string& file) { return preload_with("RINGKV_SYNC_DELAY_FILE=" + file); }
// One under which each sync fails with the errno that the file holds, while there is such a file.
inline Words fail_syncs(const std::string& file) { return preload_with("RINGKV_SYNC_ERROR_FILE=" + file); }
// One under which a program is killed as it begins that sync, counting from 1.
inline Words die_at_sync(int number) { return preload_with(fmt::format("RINGKV_DIE_AT_SYNC={}", number)); }

}  // namespace ringkv::test
