#include "node/commit/locks.hpp"

#include <algorithm>

#include "node/base/probes.hpp"

namespace ringkv {

bool Locks::holds(const Holder& holder, const Slot& slot, LockMode mode) const {
  if (slot.shared && mode == LockMode::kExclusive && obeys(Rule::kT8)) return false;
  return slot.holder == &holder || (slot.crowded && std::ranges::count(crowds_.at(&slot).sharers, &holder) > 0);
}

std::vector<Holder*> Locks::rivals(const Holder& holder, const Slot& slot, LockMode mode) const {
  if (slot.holder == nullptr || (slot.shared && (mode == LockMode::kShared || !obeys(Rule::kT8)))) return {};
  std::vector<Holder*> others = slot.crowded ? crowds_.at(&slot).sharers : std::vector<Holder*>();
  others.push_back(slot.holder);
  std::erase(others, &holder);
  return others;
}

// It must have no rivals.
void Locks::add(Holder& holder, Slot& slot, LockMode mode) {
  if (slot.holder == nullptr) {
    slot.holder = &holder;
    slot.shared = mode == LockMode::kShared || !obeys(Rule::kT8);
    holder.slots.push_back(&slot);
  } else if (!holds(holder, slot, LockMode::kShared)) {
    reached(Path::kLockShared);
    slot.crowded = true;
    crowds_[&slot].sharers.push_back(&holder);
    holder.slots.push_back(&slot);
  } else if (!holds(holder, slot, mode)) {
    reached(Path::kLockUpgraded);
    slot.shared = false;
  }
}

bool Locks::try_lock(Holder& holder, Slot& slot, LockMode mode) {
  if (holder.revoked) return false;
  if (slot.holder != nullptr) {
    if (holds(holder, slot, mode)) return true;
    if ((slot.crowded && !crowds_.at(&slot).queue.empty()) || !rivals(holder, slot, mode).empty()) return false;
  }
  add(holder, slot, mode);
  return true;
}

Task<bool> Locks::lock(Holder& holder, Slot& slot, LockMode mode, Instant deadline) {
  if (try_lock(holder, slot, mode)) co_return true;
  if (holder.revoked) co_return false;
  reached(Path::kLockAwaited);

  // It leaves the queue however this ends. While it is there the slot has a holder, and so stays.
  struct InLine {
    Locks& locks;
    Waiter waiter;
    ~InLine() {
      if (!waiter.place) return;
      locks.dequeue(waiter);
      locks.serve_queue(*waiter.slot);
    }
  };
  Inbox<bool> woken(loop_);
  InLine line{*this, {&holder, &slot, mode, woken.sender()}};
  line.waiter.place = waiters_.insert(waiters_.end(), &line.waiter);
  ++holder.waits;
  slot.crowded = true;
  std::list<Waiter*>& queue = crowds_[&slot].queue;
  const auto is_younger = [&holder](const Waiter* other) { return other->holder->age > holder.age; };
  queue.insert(std::ranges::find_if(queue, is_younger), &line.waiter);

  for (Holder* rival : rivals(holder, slot, mode)) {
    if (rival->firm || rival->age <= holder.age || !obeys(Rule::kT9)) continue;
    reached(Path::kLockRevoked);
    revoke(*rival);
  }
  serve_queue(slot);
  if (line.waiter.place) co_await woken.next_before(deadline);
  co_return !holder.revoked && !line.waiter.place;
}

void Locks::dequeue(Waiter& waiter) {
  std::list<Waiter*>& queue = crowds_.at(waiter.slot).queue;
  queue.erase(std::ranges::find(queue, &waiter));
  waiters_.erase(*std::exchange(waiter.place, std::nullopt));
  --waiter.holder->waits;
}

void Locks::serve_queue(Slot& slot) {
  if (!slot.crowded) return;
  Crowd& crowd = crowds_.at(&slot);
  while (!crowd.queue.empty()) {
    Waiter& first = *crowd.queue.front();
    if (!rivals(*first.holder, slot, first.mode).empty()) return;
    dequeue(first);
    if (!first.holder->revoked) add(*first.holder, slot, first.mode);
    first.wake(true);
  }
  slot.crowded = !crowd.sharers.empty();
  if (!slot.crowded) crowds_.erase(&slot);
}

void Locks::release(Holder& holder) {
  holder.revoked = true;
  // A request that was sent twice waits twice.
  while (holder.waits > 0) {
    Waiter& waiter = **std::ranges::find(waiters_, &holder, &Waiter::holder);
    dequeue(waiter);
    waiter.wake(true);
    serve_queue(*waiter.slot);
  }
  for (Slot* slot : holder.slots) {
    RINGKV_CHECK(holds(holder, *slot, LockMode::kShared));
    if (slot->holder == &holder) slot->holder = nullptr;
    if (!slot->crowded) continue;
    std::vector<Holder*>& sharers = crowds_.at(slot).sharers;
    std::erase(sharers, &holder);
    if (slot->holder == nullptr && !sharers.empty()) {
      slot->holder = sharers.back();
      sharers.pop_back();
    }
    serve_queue(*slot);
  }
  holder.slots.clear();
  span_.release(holder);
}

void Locks::revoke(Holder& holder) {
  release(holder);
  if (holder.on_revoked) holder.on_revoked();
}

void Locks::revoke_all(const Keyspace& keyspace) {
  while (!waiters_.empty()) revoke(*waiters_.back()->holder);
  for (const Slot* slot : keyspace.slots()) {
    while (slot->holder != nullptr) revoke(*slot->holder);
  }
  span_.revoke_all();
}

Task<Slot*> ScopedHolder::lock(Keyspace& keyspace, KeyName key, Position position, LockMode mode, Instant deadline) {
  const bool intends = co_await locks_.span().lock(*this, intention(key.database, mode), deadline);
  if (!intends || revoked) co_return nullptr;
  Slot& slot = keyspace.slot(key.database, position, key.name);
  firm = co_await locks_.lock(*this, slot, mode, deadline);
  co_return firm && !revoked ? &slot : nullptr;
}

}  // namespace ringkv
