#pragma once

#include "common/base/waiting.hpp"
#include "node/redis/multi_queue.hpp"

// CLIENT PAUSE, which holds up the commands of Redis clients.

namespace ringkv::redis {

struct Session;

// Each thread has a copy.
struct Pause {
  Notifier changed;  // It has, or a paused session can wait no longer.
  Instant until = Instant::min();
  bool all = false;  // Or only what may write.

  [[nodiscard]] bool is_on(Instant now) const { return now < until; }
  // Whether such a command must go through sit_out_pause().
  [[nodiscard]] bool may_hold(const data::Command& command, Instant now) const {
    return is_on(now) && (all || command.writes());
  }
};

// Waits until the command may run. If the client hangs up or the node stops first, it halts the session instead.
Task<void> sit_out_pause(Session& session, const MultiQueue::Item& command);

}  // namespace ringkv::redis
