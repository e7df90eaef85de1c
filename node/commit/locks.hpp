#pragma once

#include <list>
#include <unordered_map>
#include <vector>

#include "node/cache/keyspace.hpp"

namespace ringkv {

// One attempt's locks in one arc. Release it before it is destroyed.
struct Holder {
  std::vector<Slot*> slots;
  bool revoked = false;                  // It has lost them, must not touch their slots, and can get no others.
  std::optional<Instant> waiting_since;  // When it first had to wait. It keeps that place if it has to ask again.
};

// What an attempt is told that has to begin again.
[[nodiscard]] inline Error lost_locks() { return {Cause::kInvalid, "the transaction has lost its locks"}; }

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

}  // namespace ringkv
