#pragma once

#include <deque>
#include <map>
#include <memory>

#include "client/router/router.hpp"
#include "node/commit/log_span.hpp"

namespace ringkv {

[[nodiscard]] inline Error undecided_transaction() {
  return {Cause::kOverloaded, "a transaction in that log is waiting to be decided"};
}

// A log's part in the transactions whose home is elsewhere: it lends its locks, prepares, keeps intents, and
// applies or drops those on the home's word (T1 to T3, T5 and T10).
class Participant {
 public:
  Participant(LogState& state, Router& router) : state_(state), router_(router) {}
  Participant(const Participant&) = delete;
  Participant& operator=(const Participant&) = delete;
  ~Participant();

  // Takes note of an intent that an earlier term stored.
  Status recall(std::string_view record_key, std::string_view value);
  // T10 and M2. Call once all have been recalled, and again once the outbox has delivered what it recalled.
  void defer_joint_if_needed();
  Task<void> serve(Lock request, Responder responder);
  Task<void> serve(Peek request, Responder responder);
  Task<void> serve(ListKeys request, Responder responder);
  Task<void> serve(Prepare request, Responder responder);
  Task<void> serve(Resolve word, Responder responder);
  // Asks about the attempts that have fallen silent. Call every so often.
  void tick();

  // T7: until the intents that there are now have gone.
  Task<Status> wait_for_intents();
  [[nodiscard]] bool has_intents() const;
  [[nodiscard]] bool idle() const { return remotes_.empty(); }

 private:
  struct RemoteTxn {
    TxnId txn;
    std::uint64_t grant = 0;
    Holder holder;
    std::vector<KeyWrite> intents;
    Instant last_heard;
    bool asking = false;
    std::vector<FlushIntent> flushes;
    bool flushing = false;  // They are in the log, and not yet in the engine.

    [[nodiscard]] bool has_intents() const { return !intents.empty() || !flushes.empty(); }
  };
  using RemoteTxnPtr = std::shared_ptr<RemoteTxn>;

  [[nodiscard]] Grant grant_of(const RemoteTxn& remote) const { return {state_.term().claim.ballot, remote.grant}; }
  RemoteTxnPtr admit(const TxnId& txn);
  [[nodiscard]] RemoteTxnPtr find(const TxnId& txn, const Grant& grant) const;

  Status store_intents(RemoteTxn& remote, Prepare& request);
  Task<Status> resolve_flush(RemoteTxnPtr remote, bool commit);
  Task<Status> resolve(RemoteTxnPtr remote, bool commit);
  Task<void> ask_home(RemoteTxnPtr remote);

  LogState& state_;
  Router& router_;
  std::map<std::uint64_t, RemoteTxnPtr> remotes_;  // By attempt.
  // The latest that were dropped before they had asked for anything. One that is revoked does not wait for its Lock to
  // be answered, so its Resolve can overtake that.
  std::deque<std::uint64_t> dropped_early_;
  std::uint64_t grants_ = 0;
  std::optional<Scope> scope_{std::in_place};
};

}  // namespace ringkv
