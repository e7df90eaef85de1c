#include "node/commit/span_locks.hpp"

#include <algorithm>

#include "node/base/probes.hpp"

namespace ringkv {

std::vector<Holder*> SpanLocks::rivals(const Holder& holder, const SpanModes& modes) const {
  std::vector<Holder*> found;
  for (Holder* other : modes.is_wide() ? holders_ : wide_) {
    if (other != &holder && other->span.conflicts_with(modes) && obeys(Rule::kT10)) found.push_back(other);
  }
  return found;
}

void SpanLocks::grant(Holder& holder, const SpanModes& modes) {
  if (holder.span.any() == 0 && modes.any() != 0) {
    holder.span_place = holders_.size();
    holders_.push_back(&holder);
  }
  if (!holder.span.is_wide() && modes.is_wide()) wide_.push_back(&holder);
  holder.span.add(modes);
}

bool SpanLocks::try_lock(Holder& holder, const SpanModes& modes) {
  if (holder.revoked) return false;
  if (holder.span.covers(modes)) return true;
  const auto is_ahead = [&modes](const Waiter* waiter) { return waiter->modes.conflicts_with(modes); };
  if (!rivals(holder, modes).empty() || std::ranges::any_of(queue_, is_ahead)) return false;
  grant(holder, modes);
  return true;
}

Task<bool> SpanLocks::lock(Holder& holder, SpanModes modes, Instant deadline) {
  if (try_lock(holder, modes)) co_return true;
  if (holder.revoked) co_return false;
  reached(Path::kSpanAwaited);

  // It leaves the queue however this ends.
  struct InLine {
    SpanLocks& locks;
    Waiter waiter;
    ~InLine() {
      if (!waiter.queued) return;
      locks.queue_.remove(&waiter);
      locks.serve_queue();
    }
  };
  Inbox<bool> woken(loop_);
  InLine line{*this, {&holder, modes, woken.sender()}};
  const auto is_younger = [&holder](const Waiter* other) { return other->holder->age > holder.age; };
  queue_.insert(std::ranges::find_if(queue_, is_younger), &line.waiter);

  for (Holder* rival : rivals(holder, modes)) {
    if (rival->firm || rival->age <= holder.age || !obeys(Rule::kT9)) continue;
    reached(Path::kLockRevoked);
    revoke_(*rival);
  }
  serve_queue();
  if (line.waiter.queued) co_await woken.next_before(deadline);
  co_return !holder.revoked && !line.waiter.queued;
}

void SpanLocks::serve_queue() {
  SpanModes ahead;
  for (auto each = queue_.begin(); each != queue_.end();) {
    Waiter& waiter = **each;
    Holder& holder = *waiter.holder;
    if (!holder.revoked && (ahead.conflicts_with(waiter.modes) || !rivals(holder, waiter.modes).empty())) {
      ahead.add(waiter.modes);
      ++each;
      continue;
    }
    if (!holder.revoked) grant(holder, waiter.modes);
    waiter.queued = false;
    waiter.wake(true);
    each = queue_.erase(each);
  }
}

// The holder is marked as revoked, so serving the queue takes out whatever it waits for.
void SpanLocks::release(Holder& holder) {
  if (holder.span.is_wide()) std::erase(wide_, &holder);
  if (holder.span.any() != 0) {
    holders_.back()->span_place = holder.span_place;
    holders_[holder.span_place] = holders_.back();
    holders_.pop_back();
  }
  holder.span = {};
  if (!queue_.empty()) serve_queue();
}

void SpanLocks::revoke_all() {
  while (!queue_.empty()) revoke_(*queue_.back()->holder);
  while (!holders_.empty()) revoke_(*holders_.back());
}

}  // namespace ringkv
