#pragma once

#include <functional>
#include <list>
#include <vector>

#include "common/base/inbox.hpp"
#include "node/cache/keyspace.hpp"

namespace ringkv {

enum class LockMode : std::uint8_t { kShared, kExclusive };

// What must be held in order to lock a key of that database.
[[nodiscard]] inline SpanModes intention(Database database, LockMode mode) {
  return mode == LockMode::kShared ? SpanModes{.intends_shared = data::only(database)}
                                   : SpanModes{.intends_exclusive = data::only(database)};
}

// T10: the locks on all that one log has of a database, absent keys included. As in Gray's hierarchy of locks, whoever
// locks a key first takes an intention here, and intentions never conflict with each other. Waiting is by age, as in
// Locks, which owns this and releases it with the rest.
class SpanLocks {
 public:
  SpanLocks(Loop& loop, std::function<void(Holder&)> revoke) : loop_(loop), revoke_(std::move(revoke)) {}

  // True too if the holder has them already. It revokes nobody, and passes nobody who waits for what conflicts.
  bool try_lock(Holder& holder, const SpanModes& modes);
  // False if the deadline comes first, or the holder is revoked.
  Task<bool> lock(Holder& holder, SpanModes modes, Instant deadline);
  // Whoever else holds what. Logs that have been merged may each have brought an intent, and those lie apart.
  void grant(Holder& holder, const SpanModes& modes);

  void release(Holder& holder);
  void revoke_all();

 private:
  struct Waiter {
    Holder* holder = nullptr;
    SpanModes modes;
    Inbox<bool>::Sender wake;
    bool queued = true;
  };

  [[nodiscard]] std::vector<Holder*> rivals(const Holder& holder, const SpanModes& modes) const;
  void serve_queue();

  Loop& loop_;
  std::function<void(Holder&)> revoke_;
  std::vector<Holder*> holders_;
  std::vector<Holder*> wide_;  // Those of them that have more than intentions.
  std::list<Waiter*> queue_;   // Oldest first.
};

}  // namespace ringkv
