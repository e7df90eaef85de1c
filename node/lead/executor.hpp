#pragma once

#include <map>

#include "node/commit/commit_group.hpp"
#include "node/commit/participant.hpp"
#include "node/lead/ranges.hpp"
#include "node/lead/waiters.hpp"
#include "node/upgrade/upgrade.hpp"

namespace ringkv {

// Serves one arc during one term. It opens the arc, and hands each request to the part that it is for.
//
// It never retries a request for a client, which receipts make safe for the client to do. When the term ends, all that
// is in flight fails.
class Executor {
 public:
  Executor(TermPtr term, Commons& commons, Upgrade& upgrade);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  ~Executor() { CommitGroup::cancel_all(groups_); }

  // Takes any request that has a Detour.
  void handle(Position position, Message&& request, Responder responder);
  // Call every so often.
  void tick();
  void evict() { state_.keyspace.evict(state_.term->claim.ballot); }

  [[nodiscard]] bool ended() const { return state_.ended(); }
  [[nodiscard]] Instant ended_at() const { return state_.term->ended_at(); }
  // Whether it has no lock, intent or decision.
  [[nodiscard]] bool at_rest() const { return participant_.idle() && decisions_.idle() && groups_.empty(); }

 private:
  Task<void> open(Upgrade& upgrade);
  Task<Status> recall(std::vector<Entry> backlog);
  void admit(Position position, Message&& request, Responder responder);
  [[nodiscard]] bool has_room_for(std::size_t bytes, bool mutates) const;
  [[nodiscard]] WriteStatus status_of(const GetWriteStatus& write) const;
  Task<void> rule_on(GetTxnStatus question, Responder responder);

  LogState state_;
  Decisions decisions_{state_};
  Participant participant_{state_};
  Ranges ranges_{state_, participant_, decisions_};
  Waiters waiters_{state_};
  CommitGroup::Waiting groups_;
  bool open_ = false;
  Scope scope_;
};

}  // namespace ringkv
