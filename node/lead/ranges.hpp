#pragma once

#include <optional>

#include "node/commit/decisions.hpp"
#include "node/commit/participant.hpp"
#include "node/lead/audit.hpp"
#include "node/lead/expiry.hpp"

namespace ringkv {

// The requests that read or clear a range of one arc: scans, counts, repairs, flushes and a backup's freeze. Each first
// waits for the intents that it finds (T7), and then goes by the engine, once that shows all that is committed.
class Ranges {
 public:
  Ranges(LogState& state, Participant& participant, Decisions& decisions)
      : state_(state), participant_(participant), decisions_(decisions), expirer_(state) {}

  // Takes a Scan, Count, Repair, Flush, Freeze or Thaw.
  void handle(Message request, Responder responder) { scope_.spawn(serve(std::move(request), std::move(responder))); }
  void tick() { expirer_.tick(); }

 private:
  // A freeze that has been granted.
  struct Hold {
    std::uint64_t backup = 0;
    Frozen frozen;
    bool thawed = false;
    std::optional<Status> pinned;
  };

  Task<void> serve(Message request, Responder responder);
  Task<Status> wait_for_decisions();
  Task<Message> read(Message request);
  Task<Result<Scanned>> scan(Scan request);
  Task<Result<Counted>> count(Span span);

  Task<Status> stop_writes(Instant deadline);
  Task<void> flush(Message request, Responder responder);
  Task<Message> freeze(Freeze request);
  Task<void> hold(std::shared_ptr<Hold> granted, Instant until);
  Task<Message> thaw(Thaw request);

  LogState& state_;
  Participant& participant_;
  Decisions& decisions_;
  Expirer expirer_;
  RepairProgress repair_;
  std::shared_ptr<Hold> hold_;  // The latest.
  std::uint64_t freezes_ = 0;
  Scope scope_;
};

}  // namespace ringkv
