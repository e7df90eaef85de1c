#include "node/commit/quotas.hpp"

#include <cmath>
#include <numbers>
#include <span>

namespace ringkv {
namespace {

constexpr std::int64_t kSmallestKey = 11;
constexpr std::uint64_t kLargestBound = std::uint64_t{1} << 62;
constexpr std::uint64_t kSlackShare = 64;  // This share of a bound goes besides, so that evictions come in batches.

// What one log has of one database.
struct Stake {
  LogQuota quota;
  std::int64_t bytes = 0, keys = 0, evictable = 0;
};

// A log evicts whole keys, so the excess is dealt out in keys of the usual size. Otherwise the smallest excess would
// cost every log one. False if no key may go.
bool share_out(std::int64_t excess, std::span<Stake> stakes) {
  double evictable = 0, evictable_bytes = 0;
  for (const Stake& each : stakes) {
    if (each.evictable <= 0) continue;
    evictable += static_cast<double>(each.evictable);
    evictable_bytes +=
        static_cast<double>(each.bytes) * static_cast<double>(each.evictable) / static_cast<double>(each.keys);
  }
  if (evictable_bytes <= 0) return false;
  const double victims = std::min(std::ceil(static_cast<double>(excess) * evictable / evictable_bytes), evictable);
  // Where the dealing begins must differ from one plan to the next, and not between nodes.
  double dealt = std::fmod(static_cast<double>(excess % (1 << 20)) * std::numbers::phi, 1);
  for (Stake& each : stakes) {
    if (each.evictable <= 0) continue;
    const double before = std::floor(dealt);
    dealt += victims * static_cast<double>(each.evictable) / evictable;
    const auto cut =
        static_cast<std::int64_t>(std::ceil(static_cast<double>(excess) * (std::floor(dealt) - before) / victims));
    each.quota.bytes = std::max<std::int64_t>(each.quota.bytes - cut, 0);
  }
  return true;
}

// False if they are past it, and must stay so.
bool fit(std::uint64_t bound, std::span<Stake> stakes) {
  std::int64_t bytes = 0;
  for (const Stake& each : stakes) bytes += each.quota.bytes;
  const std::int64_t excess = bytes - most_within(bound);
  return excess <= 0 || share_out(excess + static_cast<std::int64_t>(bound / kSlackShare), stakes);
}

}  // namespace

std::int64_t most_within(std::uint64_t bound) {
  return static_cast<std::int64_t>(std::min(bound, kLargestBound)) - kSmallestKey;
}

EvictionPlan plan_evictions(const DataBounds& bounds, const Scales::Logs& logs) {
  EvictionPlan plan;
  std::vector<Stake> all;
  for (Database database = 0; database < kDatabases; ++database) {
    const std::size_t first = all.size();
    for (const auto& [log, weight] : logs) {
      const KeyCounts& keys = weight.keys;
      const std::int64_t bytes = keys.bytes_in(database);
      if (keys[database] > 0)
        all.push_back({{log, database, bytes}, bytes, keys[database], bounds.evictable(keys, database)});
    }
    if (!fit(bounds.of[database].bytes, std::span(all).subspan(first))) plan.full |= DatabaseSet{1} << database;
  }
  if (!fit(bounds.cluster.bytes, all)) plan.full = bounds.bounded;
  for (const Stake& each : all) {
    if (each.quota.bytes < each.bytes) plan.quotas.push_back(each.quota);
  }
  return plan;
}

}  // namespace ringkv
