#pragma once

#include <list>
#include <unordered_map>
#include <vector>

#include "common/base/inbox.hpp"
#include "node/cache/keyspace.hpp"
#include "node/commit/span_locks.hpp"

namespace ringkv {

// The locks on one log's keys (T1, T8 and T9). They live in memory, and die with the term.
//
// Whoever must wait first revokes each holder in its way that is younger and not firm. So it waits only for older ones,
// and for those that want nothing more, and nothing deadlocks or starves.
class Locks {
 public:
  explicit Locks(Loop& loop) : loop_(loop), span_(loop, [this](Holder& holder) { revoke(holder); }) {}
  Locks(const Locks&) = delete;
  Locks& operator=(const Locks&) = delete;

  // Take a key's intention() there before fetching its slot, which could be evicted during that wait.
  SpanLocks& span() { return span_; }

  // In that mode, or a stronger one.
  [[nodiscard]] bool holds(const Holder& holder, const Slot& slot, LockMode mode) const;
  // True too if the holder has it already. It revokes nobody, and passes nobody who waits.
  bool try_lock(Holder& holder, Slot& slot, LockMode mode);
  // False if the deadline comes first, or the holder is revoked.
  Task<bool> lock(Holder& holder, Slot& slot, LockMode mode, Instant deadline);

  // All that it has or waits for. It is revoked from then on.
  void release(Holder& holder);
  // The same, and tells it.
  void revoke(Holder& holder);
  // Every holder, and every one that waits.
  void revoke_all(const Keyspace& keyspace);

 private:
  struct Waiter {
    Holder* holder = nullptr;
    Slot* slot = nullptr;
    LockMode mode = LockMode::kShared;
    Inbox<bool>::Sender wake;
    std::optional<std::list<Waiter*>::iterator> place;  // In `waiters_`, until it is woken.
  };
  // Those who have or want a key besides Slot::holder.
  struct Crowd {
    std::vector<Holder*> sharers;
    std::list<Waiter*> queue;  // Oldest first.
  };

  [[nodiscard]] std::vector<Holder*> rivals(const Holder& holder, const Slot& slot, LockMode mode) const;
  void add(Holder& holder, Slot& slot, LockMode mode);
  void dequeue(Waiter& waiter);
  void serve_queue(Slot& slot);

  Loop& loop_;
  std::unordered_map<const Slot*, Crowd> crowds_;  // Only ever looked up, so its order shows nowhere.
  std::list<Waiter*> waiters_;
  SpanLocks span_;
};

// For one key, and a moment. It lets go as it goes out of scope, also if its coroutine is cancelled.
class ScopedHolder : public Holder {
 public:
  ScopedHolder(Locks& locks, Age born) : Holder{.age = born}, locks_(locks) {}
  ScopedHolder(const ScopedHolder&) = delete;
  ScopedHolder& operator=(const ScopedHolder&) = delete;
  ~ScopedHolder() { locks_.release(*this); }

  // Null if the deadline comes first, or it is revoked.
  Task<Slot*> lock(Keyspace& keyspace, KeyName key, Position position, LockMode mode, Instant deadline);

 private:
  Locks& locks_;
};

}  // namespace ringkv
