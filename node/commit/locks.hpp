#pragma once

#include <list>
#include <unordered_map>
#include <vector>

#include "node/cache/keyspace.hpp"

namespace ringkv {

// The locks on one arc's keys (T1). They are exclusive, go to whoever has waited longest, live in memory,
// and die with the term. Whoever waits for one must hold none that comes later in the order of places, so nothing
// deadlocks.
class Locks {
 public:
  explicit Locks(Loop& loop) : loop_(loop) {}

  // True too if the holder has it already.
  static bool try_lock(Holder& holder, Slot& slot);
  // False if the deadline comes first, or the holder is revoked.
  Task<bool> lock(Holder& holder, Slot& slot, Instant deadline);
  // All that it has. It is revoked from then on.
  void release(Holder& holder);
  // Releases every holder, and every one that waits.
  void revoke_all(const Keyspace& keyspace);

 private:
  struct Waiter {
    Holder* holder = nullptr;
    Inbox<bool>::Sender wake;
  };

  Loop& loop_;
  std::unordered_map<const Slot*, std::list<Waiter>> waiters_;  // Only ever looked up, so its order shows nowhere.
  std::list<Waiter*> all_waiters_;
};

// A holder that lets go as it goes out of scope, also if its coroutine is cancelled.
class ScopedHolder : public Holder {
 public:
  explicit ScopedHolder(Locks& locks) : locks_(locks) {}
  ScopedHolder(const ScopedHolder&) = delete;
  ScopedHolder& operator=(const ScopedHolder&) = delete;
  ~ScopedHolder() { locks_.release(*this); }

 private:
  Locks& locks_;
};

}  // namespace ringkv
