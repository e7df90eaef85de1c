#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "common/base/loop.hpp"

namespace ringkv::redis {

// A listener's latency spikes, by the kind of event, and its settings for latencies. Any thread may call it.
class LatencyMonitor {
 public:
  // The worst of one second.
  struct Spike {
    std::int64_t second = 0, ms = 0;
  };
  struct History {
    std::deque<Spike> spikes;  // The latest, oldest first.
    std::int64_t worst_ms = 0;
  };
  using Events = std::map<std::string, History>;

  [[nodiscard]] bool is_spike(Duration time) const {
    const std::int64_t least = threshold_ms;
    return least > 0 && time / 1ms >= least;
  }
  void add(const std::string& event, WallTime at, Duration time);
  [[nodiscard]] Events events() const;
  // False if it has none of them.
  bool forget(const std::string& event);

  // Those that INFO latencystats shows.
  [[nodiscard]] std::vector<double> percentiles() const;
  void set_percentiles(std::vector<double> percentiles);

  std::atomic<std::int64_t> threshold_ms = 0;  // 0 notes no spikes.
  std::atomic<bool> by_command = true;         // Whether each thread keeps a histogram for each command.

 private:
  mutable std::mutex mutex_;
  Events events_;
  std::vector<double> percentiles_{50, 99, 99.9};
};

}  // namespace ringkv::redis
