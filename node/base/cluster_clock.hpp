#pragma once

#include <optional>

#include "common/base/loop.hpp"

namespace ringkv {

// Two clocks agree if they are no further apart than this. One that does not agree with the cluster's time is wrong.
inline constexpr Duration kMaxClockError = 250ms;
// A smaller difference between two clocks is put down to the reading of them.
inline constexpr Duration kClockJitter = 10ms;

// A wall clock is known by its lead: how far it is ahead of this node's steady clock, which never steps.
inline Duration wall_lead(const Loop& loop) { return loop.wall().time_since_epoch() - loop.now().time_since_epoch(); }
inline WallTime time_by(Duration lead, const Loop& loop) {
  return WallTime(std::chrono::floor<WallTime::duration>(loop.now().time_since_epoch() + lead));
}

// The cluster's time, which is the median of the members' wall clocks, as one node knows it. It runs on that node's
// steady clock, so a step of its own wall clock changes nothing. membership/clocks.hpp keeps it up to date.
struct ClusterClock {
  struct Reading {
    WallTime time;
    // How much later it may truly be. Nothing for the moment in which the clocks have yet to be compared.
    std::optional<Duration> doubt;
  };

  std::optional<Duration> lead;  // Nothing while this node's clock is the only one.
  Duration own_lead{};
  std::optional<Duration> doubt = 0s;

  [[nodiscard]] Reading read(const Loop& loop) const {
    const WallTime own = loop.wall();
    if (!lead) return {own, doubt};
    const WallTime median = time_by(*lead, loop);
    // A step forward looks the same as a suspended machine, whose steady clock has stood still and is now behind.
    const bool stepped = own - median > own_lead - *lead + kMaxClockError;
    return {std::chrono::abs(own - median) <= kClockJitter ? own : median, stepped ? std::nullopt : doubt};
  }
  bool operator==(const ClusterClock&) const = default;
};

}  // namespace ringkv
