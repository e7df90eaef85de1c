#include "node/health/shard_watch.hpp"

#include <algorithm>
#include <limits>

namespace ringkv {
namespace {

constexpr Duration kSampleInterval = 500ms;

Traffic traffic_between(const std::vector<ShardSample>& before, const std::vector<ShardSample>& after,
                        Duration elapsed) {
  std::uint64_t requests = 0, crossing = 0;
  Duration busiest{};
  for (std::size_t i = 0; i < after.size(); ++i) {
    requests += after[i].requests - before[i].requests;
    crossing += after[i].crossing - before[i].crossing;
    busiest = std::max(busiest, after[i].cpu_time - before[i].cpu_time);
  }
  const auto per_second = [milliseconds = static_cast<std::uint64_t>(elapsed / 1ms)](std::uint64_t count) {
    constexpr std::uint64_t kMost = std::numeric_limits<std::uint32_t>::max();
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(count * 1000 / milliseconds, kMost));
  };
  return {per_second(requests), per_second(crossing), static_cast<std::uint32_t>(100 * busiest / elapsed)};
}

}  // namespace

ShardWatch::ShardWatch(Membership& membership, bool predates_logs, Sample sample)
    : membership_(membership),
      standing_(membership.standing()),
      predates_logs_(predates_logs),
      sample_(std::move(sample)) {
  standing_.member_table.own_status().upgrading = predates_logs;
}

Task<void> ShardWatch::run() {
  Loop& loop = standing_.env.loop;
  std::vector<ShardSample> before;
  for (Instant sampled_at = loop.now();; sampled_at = loop.now()) {
    co_await sleep(loop, kSampleInterval);
    std::vector<ShardSample> shards = co_await sample_();
    std::ranges::sort(shards, {}, &ShardSample::shard);
    const Duration elapsed = std::max(loop.now() - sampled_at, kSampleInterval);
    if (!before.empty()) {
      standing_.member_table.own_status().traffic = traffic_between(before, shards, elapsed);
      note_intake(before, shards);
    }
    if (predates_logs_) note_upgrade(shards);
    before = std::move(shards);
  }
}

void ShardWatch::note_intake(const std::vector<ShardSample>& before, const std::vector<ShardSample>& after) {
  if (!standing_.ring) return;
  Intake& intake = standing_.member_table.own_status().intake;
  const bool is_new = intake.epoch != standing_.ring->epoch();
  if (is_new) intake = {.epoch = standing_.ring->epoch()};
  for (std::size_t i = 0; i < after.size(); ++i) {
    if (is_new) intake.held += after[i].keys;
    intake.received += after[i].streamed_in_keys - before[i].streamed_in_keys;
  }
  membership_.note_progress();
}

void ShardWatch::note_upgrade(const std::vector<ShardSample>& shards) {
  const auto may_wait = [](const ShardSample& shard) { return shard.arcs_to_upgrade.value_or(1) > 0; };
  standing_.member_table.own_status().upgrading = std::ranges::any_of(shards, may_wait);
}

}  // namespace ringkv
