#pragma once

#include "common/base/waiting.hpp"
#include "node/redis/multi_queue.hpp"

// CLIENT PAUSE, which holds up the commands of one listener's clients.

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
// Pauses every thread, unless it is already paused for longer or more strictly. Returns once the writes that other
// clients had begun are answered, or have had their time.
Task<void> begin_pause(Session& session, Duration duration, bool all);
Task<void> end_pause(Session& session);

}  // namespace ringkv::redis
