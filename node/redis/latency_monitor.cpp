#include "node/redis/latency_monitor.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

constexpr std::size_t kMaxSpikes = 160;

}  // namespace

void LatencyMonitor::add(const std::string& event, WallTime at, Duration time) {
  const Spike spike{at.time_since_epoch() / 1s, time / 1ms};
  const std::scoped_lock lock(mutex_);
  auto& [spikes, worst_ms] = events_[event];
  worst_ms = std::max(worst_ms, spike.ms);
  if (spikes.empty() || spikes.back().second < spike.second) spikes.push_back(spike);
  spikes.back().ms = std::max(spikes.back().ms, spike.ms);
  if (spikes.size() > kMaxSpikes) spikes.pop_front();
}

LatencyMonitor::Events LatencyMonitor::events() const {
  const std::scoped_lock lock(mutex_);
  return events_;
}

bool LatencyMonitor::forget(const std::string& event) {
  const std::scoped_lock lock(mutex_);
  return events_.erase(event) > 0;
}

std::vector<double> LatencyMonitor::percentiles() const {
  const std::scoped_lock lock(mutex_);
  return percentiles_;
}

void LatencyMonitor::set_percentiles(std::vector<double> percentiles) {
  const std::scoped_lock lock(mutex_);
  percentiles_ = std::move(percentiles);
}

}  // namespace ringkv::redis
