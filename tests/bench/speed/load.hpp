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

inline Figure drive(EventLoop& loop, std::size_t lanes, const Step& step, std::function<bool()> more = {}) {
  const Instant began = loop.now();
  if (!more) more = [&loop, end = began + run_time()] { return loop.now() < end; };
  Histogram latency;
  std::vector<Task<bool>> tasks;
  for (std::size_t lane = 0; lane < lanes; ++lane) tasks.push_back(repeat(loop, step, lane, more, latency));
  loop.run(gather(std::move(tasks)));
  return {static_cast<double>(latency.count()) / std::chrono::duration<double>(loop.now() - began).count(),
          latency.quantile_ms(0.5), latency.quantile_ms(0.99)};
}

}  // namespace ringkv::bench
