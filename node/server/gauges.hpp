#pragma once

#include <atomic>
#include <string>
#include <thread>

#include "common/base/loop.hpp"
#include "common/wire/gauges.hpp"

namespace ringkv {

// What the process uses of its machine. A thread of its own looks once a second, so that a hung disk holds up nobody
// who asks. Any thread may call it.
class Gauges {
 public:
  // Takes the first look before it returns.
  void watch(std::string data_dir);

  // A part of the engine has begun to hold writes up, or has ceased to.
  void note_stall(bool began);
  [[nodiscard]] Vitals read() const;

 private:
  PerGauge<std::atomic<std::uint64_t>> readings_;
  std::atomic<int> stalled_ = 0;
  std::jthread thread_;
};

// For how long the calling thread has run or waited for a core. On a busy machine a saturated thread mostly waits.
[[nodiscard]] Duration thread_cpu_time();

}  // namespace ringkv
