#pragma once

#include "node/commit/decisions.hpp"
#include "node/commit/participant.hpp"

namespace ringkv {

// T7: what works on a whole range takes no locks, and so must wait until no transaction is half done there. One is
// while it has intents in the log, or has its home there and is preparing: its writes at home have no intent, and
// others may already have changed what it read elsewhere.
class RangeBarrier {
 public:
  RangeBarrier(LogState& state, Participant& participant, Decisions& decisions)
      : state_(state), participant_(participant), decisions_(decisions) {}

  // Until those that are half done now have ended. Others may begin meanwhile.
  Task<Status> wait_for_transactions();
  // Until none is, with the log left to its readers. The caller must then give the writers access again. It does not
  // wait for mere locks, whose holders could be waiting for another log that has stopped too.
  Task<Status> stop_writes(Instant deadline);

 private:
  LogState& state_;
  Participant& participant_;
  Decisions& decisions_;
};

}  // namespace ringkv
