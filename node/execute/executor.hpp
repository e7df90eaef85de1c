#pragma once

#include <map>

#include "node/execute/convoy.hpp"
#include "node/execute/participant.hpp"
#include "node/execute/ranges.hpp"
#include "node/execute/waiters.hpp"

namespace ringkv {

// Serves one arc during one term. It opens the arc, and hands each request to the part that it is for.
//
// It never retries a request for a client, which receipts make safe for the client to do. When the term ends, all that
// is in flight fails.
class Executor {
 public:
  Executor(TermPtr term, Commons& commons);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  ~Executor() { Convoy::cancel_all(convoys_); }

  // Takes any request that has a Detour.
  void handle(Position position, Message&& request, Responder responder);
  // Call every so often.
  void tick();
  void evict() { draft_.keyspace.evict(draft_.term->claim.ballot); }

  [[nodiscard]] bool ended() const { return draft_.ended(); }
  [[nodiscard]] Instant ended_at() const { return draft_.term->ended_at(); }
  // Whether it has no lock, intent or decision.
  [[nodiscard]] bool at_rest() const { return participant_.idle() && decisions_.idle() && convoys_.empty(); }

 private:
  Task<void> open();
  Task<Status> recall(std::vector<Entry> backlog);
  void admit(Position position, Message&& request, Responder responder);
  [[nodiscard]] bool has_room_for(std::size_t bytes, bool mutates) const;
  [[nodiscard]] WriteStatus status_of(const GetWriteStatus& write) const;
  Task<void> rule_on(Inquire question, Responder responder);

  Draft draft_;
  Decisions decisions_{draft_};
  Participant participant_{draft_};
  Ranges ranges_{draft_, participant_, decisions_};
  Waiters waiters_{draft_};
  Convoy::Waiting convoys_;
  bool open_ = false;
  Scope scope_;
};

}  // namespace ringkv
