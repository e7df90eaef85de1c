#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <functional>

#include "ringkv/operation.hpp"

namespace ringkv {

using namespace std::chrono_literals;
using Duration = std::chrono::microseconds;
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using Job = std::function<void()>;

struct TimerId {
  Instant due;
  std::uint64_t serial = 0;
  auto operator<=>(const TimerId&) const = default;
};

// One thread's clocks and queue of work. No job runs inside the call that adds it.
class Loop {
 public:
  virtual ~Loop() = default;
  [[nodiscard]] virtual Instant now() const = 0;
  // May jump either way. Only expiry and request ids use it.
  [[nodiscard]] virtual WallTime wall() const = 0;
  // Runs after the jobs already posted, which is how work that arrives together comes to share a batch.
  virtual void post(Job job) = 0;
  // The one call that other threads may make. Jobs from one thread keep their order.
  virtual void post_remote(Job job) = 0;
  virtual TimerId start_timer(Instant due, Job job) = 0;
  // Does nothing if the timer has fired.
  virtual void cancel_timer(TimerId timer) = 0;
};

// Runs jobs that block, one at a time and in order, away from any loop.
class Worker {
 public:
  virtual ~Worker() = default;
  virtual void run(Job job) = 0;
};

}  // namespace ringkv
