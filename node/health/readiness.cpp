#include "node/health/readiness.hpp"

#include "common/ring/condition.hpp"
#include "node/log/term.hpp"

namespace ringkv {
namespace {

constexpr Duration kCountInterval = 300ms;
constexpr Duration kCountIntervalWhileBehind = 100ms;
// After so long the others have given up on their messages to it.
constexpr Duration kLongPause = kRoundTimeout;
// Until a coordinator's status shows that a replica lacks its latest entry.
constexpr Duration kTimeToReportLag = Term::kLongestUnnoticedLag + 2 * kCountInterval;

// A majority has each entry, so of all the replicas of three or five, at most two in five can lack one. The members
// therefore cannot all be past this at once.
bool is_far_behind(std::uint32_t behind, std::uint32_t arcs) {
  return 5 * std::uint64_t{behind} > 2 * std::uint64_t{arcs};
}

}  // namespace

Readiness::Readiness(Membership& membership, bool has_data, CountLag count_lag)
    : membership_(membership),
      standing_(membership.standing()),
      count_lag_(std::move(count_lag)),
      awake_at_(standing_.env.loop.now()),
      news_from_(awake_at_) {
  lags().returning = has_data;
}

// The count runs apart, since a shard that is slow to answer is no pause of the node.
Task<void> Readiness::run() {
  for (;;) {
    notice_absence();
    if (standing_.ring && !std::exchange(counting_, true)) scope_.spawn(count());
    co_await sleep(standing_.env.loop, lags().returning ? kCountIntervalWhileBehind : kCountInterval);
  }
}

void Readiness::notice_absence() {
  const bool serves = standing_.ring && standing_.view->up(standing_.self.id);
  const bool was_away = serves && (was_paused() || !standing_.hears_a_quorum());
  awake_at_ = standing_.env.loop.now();
  if (!was_away) return;
  news_from_ = awake_at_ + kTimeToReportLag;
  set_returning(true);
}

Status Readiness::ready() const {
  if (Status serves = membership_.can_serve(); !serves) return serves;
  return standing_.view->full(standing_.self.id) ? has_room() : has_caught_up();
}

// A full disk counts only while another member's is not, so that clients who can choose go elsewhere.
Status Readiness::has_room() const {
  const View& view = *standing_.view;
  const auto is_roomy = [&view](const Member& member) { return view.up(member.id) && !view.full(member.id); };
  if (std::ranges::none_of(standing_.ring->members(), is_roomy)) return Status::ok();
  return Error{Cause::kOverloaded, "its disk is full"};
}

Status Readiness::has_caught_up() const {
  if (!lags().returning && !was_paused()) return Status::ok();
  return Error{Cause::kOverloaded, "it is " + describe_lag(behind_, lags().arcs)};
}

Task<void> Readiness::count() {
  const bool was_away = lags().returning;
  // Before the count, which must have been made with all that was heard.
  const bool has_heard = was_away && has_heard_from_all();
  const Instant news_from = news_from_;
  std::optional<LagCount> counted = co_await count_lag_(was_away);
  counting_ = false;
  if (!counted) co_return;
  lags().arcs = counted->arcs;
  lags().behind.clear();
  for (const auto& [node, arcs] : counted->behind) lags().behind.push_back({node, arcs});

  const std::uint32_t reported = reported_by_others();
  behind_ = std::max(lags().of(standing_.self.id), reported);
  if (counted->arcs > 0 && is_far_behind(reported, counted->arcs)) set_returning(true);
  if (has_heard && news_from == news_from_ && behind_ == 0) set_returning(false);
}

bool Readiness::was_paused() const { return standing_.env.loop.now() - awake_at_ > kLongPause; }

bool Readiness::has_heard_from_all() const {
  const Instant now = standing_.env.loop.now();
  return std::ranges::all_of(standing_.ring->members(), [&](const Member& member) {
    const NodeStatus status = standing_.member_table.status_of(member.id);
    return !status.up || (status.life > 0 && now - status.silent_for > news_from_);
  });
}

std::uint32_t Readiness::reported_by_others() const {
  const NodeId self = standing_.self.id;
  std::uint32_t arcs = 0;
  for (const Member& member : standing_.ring->members()) {
    if (member.id != self && standing_.view->up(member.id))
      arcs += standing_.member_table.status_of(member.id).lags.of(self);
  }
  return arcs;
}

void Readiness::set_returning(bool returning) {
  if (std::exchange(lags().returning, returning) == returning) return;
  standing_.log(Severity::kInfo, returning ? "this node may have missed writes, and is not ready until it has them"
                                           : "this node has caught up");
  membership_.announce_status();
}

}  // namespace ringkv
