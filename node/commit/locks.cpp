#include "node/commit/locks.hpp"

#include "common/base/check.hpp"
#include "node/base/probes.hpp"

namespace ringkv {

bool Locks::try_lock(Holder& holder, Slot& slot) {
  if (slot.holder == nullptr && !holder.revoked) {
    slot.holder = &holder;
    holder.slots.push_back(&slot);
  }
  return slot.holder == &holder;
}

Task<bool> Locks::lock(Holder& holder, Slot& slot, Instant deadline) {
  if (try_lock(holder, slot)) co_return true;
  if (holder.revoked) co_return false;
  reached(Path::kLockAwaited);
  Inbox<bool> woken(loop_);
  // It leaves the queue however this ends. By then the slot may be gone, and only its address is used.
  struct InLine {
    Locks& locks;
    const Slot* slot;
    std::list<Waiter>::iterator waiter;
    std::list<Waiter*>::iterator in_all = locks.all_waiters_.insert(locks.all_waiters_.end(), &*waiter);
    ~InLine() {
      locks.all_waiters_.erase(in_all);
      std::list<Waiter>& queue = locks.waiters_.at(slot);
      queue.erase(waiter);
      if (queue.empty()) locks.waiters_.erase(slot);
    }
  };
  std::list<Waiter>& queue = waiters_[&slot];
  if (!holder.waiting_since) holder.waiting_since = loop_.now();
  const auto is_later = [&holder](const Waiter& other) { return other.holder->waiting_since > holder.waiting_since; };
  const InLine place{*this, &slot,
                     queue.insert(std::ranges::find_if(queue, is_later), Waiter{&holder, woken.sender()})};
  co_await woken.next_before(deadline);
  co_return !holder.revoked &&
      std::ranges::find(holder.slots.rbegin(), holder.slots.rend(), &slot) != holder.slots.rend();
}

void Locks::release(Holder& holder) {
  holder.revoked = true;
  for (Slot* slot : holder.slots) {
    RINGKV_CHECK(slot->holder == &holder);
    slot->holder = nullptr;
    const auto queue = waiters_.empty() ? waiters_.end() : waiters_.find(slot);
    if (queue == waiters_.end()) continue;
    // A request that was sent twice waits twice.
    for (const Waiter& waiter : queue->second) {
      if (try_lock(*waiter.holder, *slot) || waiter.holder->revoked) waiter.wake(true);
    }
  }
  holder.slots.clear();
}

void Locks::revoke_all(const Keyspace& keyspace) {
  for (Waiter* waiter : all_waiters_) {
    waiter->holder->revoked = true;
    waiter->wake(true);
  }
  for (Holder* holder : keyspace.holders()) release(*holder);
}

}  // namespace ringkv
