#include "node/membership/grouping_policy.hpp"

#include <algorithm>

namespace ringkv {
namespace {

// The two shares lie far apart, so that no steady load is on both sides of them as the grouping changes its speed.
constexpr std::uint64_t kGatherFromPercent = 5, kSpreadBelowPercent = 1;
constexpr std::uint64_t kLeastCrossingPerSecond = 10;
constexpr std::uint32_t kBusyPercent = 50;
// Spreading is the slower, since a wrong guess costs requests on several keys far more than those on one.
constexpr Duration kPatienceToGather = 2s, kPatienceToSpread = 5s;
constexpr Duration kLeastTimeGathered = 10s;

constexpr Grouping kGathered{.kind = Grouping::Kind::kGathered};

// A status that was read from disk, or passed on by release 2, has no threads either.
bool is_present_and_new(const NodeStatus& member) { return member.up && !member.unproven && member.threads > 0; }

Grouping spread_over(std::span<const NodeStatus> members) {
  std::uint32_t threads = 1;
  for (const NodeStatus& member : members) threads = std::max(threads, member.threads);
  return {Grouping::Kind::kSpread, std::min(threads, kMaxLanes)};
}

Preference follow_traffic(const Grouping& current, Duration age, std::span<const NodeStatus> members) {
  std::uint64_t requests = 0, crossing = 0;
  std::uint32_t busy = 0;
  for (const NodeStatus& member : members) {
    requests += member.traffic.requests;
    crossing += member.traffic.crossing;
    busy = std::max(busy, member.traffic.busy);
  }
  if (current.kind == Grouping::Kind::kGathered) {
    const bool is_cramped = busy >= kBusyPercent && 100 * crossing < kSpreadBelowPercent * requests;
    if (is_cramped && age >= kLeastTimeGathered) return {spread_over(members), kPatienceToSpread};
    return {current};
  }
  const bool often_crosses = crossing >= kLeastCrossingPerSecond && 100 * crossing >= kGatherFromPercent * requests;
  if (often_crosses) return {kGathered, kPatienceToGather};
  return {spread_over(members)};
}

}  // namespace

Preference prefer_grouping(const Grouping& current, Duration age, LogsSetting setting,
                           std::span<const NodeStatus> members) {
  const bool is_whole = std::ranges::all_of(members, is_present_and_new);
  if (current.kind == Grouping::Kind::kByArc) {
    if (!is_whole || std::ranges::any_of(members, &NodeStatus::upgrading)) return {current};
    return {setting == LogsSetting::kGathered ? kGathered : spread_over(members)};
  }
  if (setting == LogsSetting::kGathered) return {kGathered};
  if (setting == LogsSetting::kSpread && current.kind == Grouping::Kind::kGathered) return {spread_over(members)};
  if (!is_whole) return {current};
  if (setting == LogsSetting::kSpread || std::ranges::any_of(members, &NodeStatus::redis_cluster)) {
    return {spread_over(members)};
  }
  return follow_traffic(current, age, members);
}

}  // namespace ringkv
