#pragma once

#include <fmt/core.h>

#include <functional>
#include <string>
#include <vector>

#include "common/base/histogram.hpp"
#include "common/base/random.hpp"
#include "common/net/event_loop.hpp"
#include "tests/bench/trials.hpp"

// What the drivers of the peers share: the same keys, values and closed loop as `kvctl bench`.

namespace ringkv::bench {

inline constexpr std::size_t kValueBytes = 100;

inline double setting(const char* variable, double otherwise) {
  const char* text = std::getenv(variable);
  return text == nullptr ? otherwise : std::stod(text);
}

inline std::uint64_t key_count() {
  static const std::uint64_t count = test::scaled(200'000);
  return count;
}
inline Duration run_time() { return std::chrono::duration_cast<Duration>(setting("RINGKV_BENCH_SECONDS", 4) * 1s); }
inline int rounds() { return std::max(static_cast<int>(setting("RINGKV_BENCH_ROUNDS", 3)), 1); }

struct Figure {
  double rate = 0, p50_ms = 0, p99_ms = 0;
};

inline std::string key_at(std::uint64_t index) { return fmt::format("bench:{:010}", index); }

// Sends some operations at once, and returns how many. A failure ends the benchmark.
using Step = std::function<Task<std::size_t>(std::size_t lane)>;

inline Task<bool> repeat(Loop& loop, const Step& step, std::size_t lane, const std::function<bool()>& more,
                         Histogram& latency) {
  while (more()) {
    const Instant began = loop.now();
    for (std::size_t done = co_await step(lane); done > 0; --done) latency.record(loop.now() - began);
  }
  co_return true;
}

// Returns when the last of them ended.
inline Task<Instant> wait_for_lanes(Loop& loop, Inbox<bool>& ended, std::size_t lanes, Instant deadline) {
  Instant last = deadline;
  for (; lanes > 0; --lanes) {
    const std::optional<bool> one = co_await ended.next_before(deadline);
    if (!one) break;
    last = loop.now();
  }
  if (lanes > 0) fmt::print(stderr, "{} connections were never answered\n", lanes);
  co_return last;
}

inline Figure drive(EventLoop& loop, std::size_t lanes, const Step& step, std::function<bool()> more = {}) {
  const Instant began = loop.now();
  // Kvrocks can miss the acknowledgement that a WAIT waits for, and after the last write none follows.
  const Instant last_call = began + (more ? 1h : run_time() + 2s);
  if (!more) more = [&loop, end = began + run_time()] { return loop.now() < end; };
  Histogram latency;
  Inbox<bool> ended(loop);
  Scope scope;
  for (std::size_t lane = 0; lane < lanes; ++lane)
    scope.spawn(then(repeat(loop, step, lane, more, latency), ended.sender()));
  const Instant last_end = loop.run(wait_for_lanes(loop, ended, lanes, last_call));
  return {static_cast<double>(latency.count()) / std::chrono::duration<double>(last_end - began).count(),
          latency.quantile_ms(0.5), latency.quantile_ms(0.99)};
}

}  // namespace ringkv::bench
