#include "client/kvctl/follow/lag.hpp"

namespace ringkv::kvctl {
namespace {

constexpr Duration kLevel = 500ms, kBehind = 5s, kSpeakEvery = 10s;

std::uint64_t bytes_short(const std::vector<SyncPoint>& points, const std::vector<std::uint64_t>& ends) {
  std::uint64_t bytes = 0;
  for (std::size_t i = 0; i < ends.size(); ++i) bytes += ends[i] - std::min(ends[i], points[i].offset);
  return bytes;
}

}  // namespace

void Lag::note_ends(std::vector<std::uint64_t> ends, Instant now) {
  latest_ = std::move(ends);
  if (!goal_.empty()) return;
  goal_ = latest_;
  goal_at_ = now;
}

bool Lag::note_applied(const std::vector<SyncPoint>& points, Instant now) {
  const std::uint64_t bytes = bytes_short(points, latest_);
  const Duration time = goal_.empty() ? Duration() : now - goal_at_;
  const auto text = [&] {
    return fmt::format("behind by {} and {}", format_bytes(bytes), format_duration(time - time % 100ms));
  };
  if (!goal_.empty() && bytes_short(points, goal_) == 0) {
    goal_.clear();
    if (time < kLevel && !std::exchange(is_level_, true))
      say("in sync; to switch, stop the writers and then press Ctrl-C");
  } else if (time > kBehind && now > spoke_at_ + kSpeakEvery) {
    is_level_ = false;
    spoke_at_ = now;
    say(text());
  }
  if (progress_.due()) progress_.show("following, " + text(), std::nullopt);
  return bytes == 0;
}

}  // namespace ringkv::kvctl
