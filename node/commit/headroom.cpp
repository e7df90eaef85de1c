#include "node/commit/headroom.hpp"

#include <bit>

namespace ringkv {
namespace {

constexpr std::int64_t kOvershootShare = 32;  // Of a bound: what all threads together may write past it.
constexpr Duration kLongestRefresh = 1s;
// A write then goes ahead, since a bound is no reason to fail one that it would allow.
constexpr Duration kLongestAdmission = 2s;
constexpr Duration kLookInterval = 1s, kLookIntervalPerMember = 100ms;
constexpr Duration kLongestRecount = 5s;  // That it waits out before it goes by the arcs that it knows.

}  // namespace

void Headroom::set_bounds(const DataBounds& bounds) {
  if (bounds == bounds_) return;
  bounds_ = bounds;
  full_ = 0;
  needed_ = begun_ + 1;
  if (bounds_.bounded == 0) return round_ended_.notify();
  if (is_first_) want_round();
  if (!is_looking_) scope_.spawn(keep_looking());
}

std::uint64_t Headroom::bound_at(std::size_t index) const {
  return index == kCluster ? bounds_.cluster.bytes : bounds_.of[index].bytes;
}

std::uint32_t Headroom::allowances_of(DatabaseSet databases) const {
  databases &= bounds_.bounded;
  std::uint32_t found = databases != 0 && bounds_.cluster.bytes != kUnlimited ? 1U << kCluster : 0;
  for (; databases != 0; databases &= databases - 1) {
    const int database = std::countr_zero(databases);
    if (bounds_.of[database].bytes != kUnlimited) found |= 1U << database;
  }
  return found;
}

data::Room Headroom::room_in(Database database) const {
  data::Room room{.full = (full_ & data::only(database)) != 0};
  for (std::uint32_t left = allowances_of(data::only(database)); left != 0; left &= left - 1)
    room.at_once = std::min(room.at_once, static_cast<std::size_t>(allowances_[std::countr_zero(left)].bytes));
  return room;
}

bool Headroom::is_spent(DatabaseSet databases) const {
  for (std::uint32_t left = allowances_of(databases & ~full_); left != 0; left &= left - 1) {
    const Allowance& allowance = allowances_[std::countr_zero(left)];
    if (allowance.used() >= allowance.bytes) return true;
  }
  return false;
}

void Headroom::draw(DatabaseSet databases, std::int64_t Allowance::* account, std::int64_t bytes) {
  bool is_half_spent = false;
  for (std::uint32_t left = allowances_of(databases & ~full_); left != 0; left &= left - 1) {
    Allowance& allowance = allowances_[std::countr_zero(left)];
    allowance.*account += std::min(bytes, allowance.bytes);
    is_half_spent |= allowance.used() >= allowance.bytes / 2;
  }
  if (is_half_spent && begun_ == finished_) want_round();
}

bool Headroom::try_admit(DatabaseSet databases, std::size_t bytes) {
  if (is_in_doubt(databases) || is_spent(databases)) return false;
  draw(databases, &Allowance::admitted, static_cast<std::int64_t>(bytes));
  return true;
}

Task<void> Headroom::admit(DatabaseSet databases, std::size_t bytes) {
  const Instant deadline = loop_.now() + kLongestAdmission;
  const std::uint64_t fresh = begun_ + 1;
  while (((finished_ < fresh && is_in_doubt(databases)) || is_spent(databases)) && loop_.now() < deadline) {
    const auto has_ended = [this, last = finished_] { return finished_ > last || bounds_.bounded == 0; };
    if (begun_ == finished_) want_round();
    co_await round_ended_.until(has_ended, deadline);
  }
  draw(databases, &Allowance::admitted, static_cast<std::int64_t>(bytes));
}

void Headroom::note_growth(Database database, std::int64_t bytes) {
  if (bytes > 0) draw(data::only(database), &Allowance::written, bytes);
}

// An allowance from when there was more room must not outlive that room.
void Headroom::hear(const Evict& order) {
  if ((order.full & ~full_) != 0) needed_ = begun_ + 1;
  DatabaseSet pressed = order.full;
  for (const LogQuota& quota : order.quotas) pressed |= data::only(quota.database % kDatabases);
  for (std::uint32_t left = allowances_of(pressed); left != 0; left &= left - 1) {
    const auto index = static_cast<std::size_t>(std::countr_zero(left));
    allowances_[index].bytes = std::min(allowances_[index].bytes, allowance_under(bound_at(index), 0));
  }
}

// Only a thread that coordinates a log is home to any write.
std::int64_t Headroom::allowance_under(std::uint64_t bound, std::int64_t left) const {
  const RingPtr& ring = router_.ring();
  const std::size_t writers = ring ? std::min(ring->logs().size(), ring->members().size() * threads_) : 1;
  return std::max(left / 2, std::max<std::int64_t>(most_within(bound), 0) / kOvershootShare) /
             static_cast<std::int64_t>(writers) +
         1;
}

Task<void> Headroom::refresh() {
  const auto has_ended = [this, fresh = begun_ + 1] { return finished_ >= fresh; };
  want_round();
  co_await round_ended_.until(has_ended, loop_.now() + kLongestRefresh);
}

void Headroom::want_round() {
  if (!std::exchange(is_wanted_, true) && begun_ == finished_) scope_.spawn(run_rounds());
}

Task<void> Headroom::run_rounds() {
  // Not inside a transaction that is being decided. Those that come meanwhile share the round, too.
  co_await sleep(loop_, 0s);
  while (std::exchange(is_wanted_, false)) {
    ++begun_;
    co_await run_round();
    finished_ = begun_;
    round_ended_.notify();
  }
}

Task<void> Headroom::run_round() {
  const Allowances at_start = allowances_;
  co_await scales_.weigh();
  EvictionPlan plan = plan_evictions(bounds_, scales_.logs());
  if (!plan.quotas.empty()) {
    const std::uint64_t evicted = scales_.evicted();
    co_await scales_.evict(std::move(plan.quotas), 0);
    plan = plan_evictions(bounds_, scales_.logs());
    is_wanted_ |= !plan.quotas.empty() && scales_.evicted() != evicted;
  }
  is_sure_ = scales_.is_complete() && scales_.total().weighed;
  if (is_sure_) sure_at_ = loop_.now();
  // Between two epochs the logs seem empty, and so does an arc that has just been cut.
  if (!is_sure_ && loop_.now() - kLongestRecount < sure_at_) plan.full |= full_;
  const DatabaseSet news = plan.full & ~std::exchange(full_, plan.full);
  if (news != 0 && !scales_.logs().empty()) co_await scales_.evict({}, full_);
  renew(at_start);
}

void Headroom::renew(const Allowances& at_start) {
  const KeyCounts keys = scales_.total();
  for (std::size_t index = 0; index < allowances_.size(); ++index) {
    const std::uint64_t bound = bound_at(index);
    const std::int64_t left = most_within(bound) - (index == kCluster ? keys.total_bytes() : keys.bytes_in(index));
    Allowance& own = allowances_[index];
    own = {allowance_under(bound, is_sure_ ? left : 0), own.written - at_start[index].written,
           own.admitted - at_start[index].admitted};
    // No write may follow that would ask for one.
    is_wanted_ |= bound != kUnlimited && own.written > 0 && own.written >= std::min(left, own.bytes / 2);
  }
}

// For what no round here has seen: an eviction that was cut short, or room that was made elsewhere.
Task<void> Headroom::keep_looking() {
  is_looking_ = true;
  while (bounds_.bounded != 0) {
    const std::int64_t members = router_.ring() ? std::ssize(router_.ring()->members()) : 1;
    const std::uint64_t last = begun_;
    co_await sleep(loop_, std::max(kLookInterval, members * kLookIntervalPerMember));
    if (begun_ == last && (is_first_ || full_ != 0)) want_round();
  }
  is_looking_ = false;
}

}  // namespace ringkv
