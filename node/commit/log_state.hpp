#pragma once

#include <vector>

#include "node/commit/held_answers.hpp"
#include "node/commit/locks.hpp"
#include "node/commit/receipts.hpp"

namespace ringkv {

class LogState;

// What the logs of one shard have in memory between them, which the shard's limits bound.
struct ShardLoad {
  std::size_t requests = 0, request_bytes = 0;
  std::size_t large_request_bytes = 0;  // Of the large mutations, which request_bytes leaves out.
  std::size_t cache_bytes = 0, scans = 0, waiters = 0;
};

// Seals a shard's logs at the end of the loop's turn, so that all that changed in it shares one entry and one message.
class Sealer {
 public:
  explicit Sealer(Loop& loop) : loop_(loop) {}
  void add(LogState& state);
  void forget(LogState& state) { std::ranges::replace(due_, &state, nullptr); }

 private:
  void seal_all();

  Loop& loop_;
  std::vector<LogState*> due_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

// One log as its coordinator sees it during one term: its keys, locks and receipts as of the pending entry, and the
// answers that wait for that entry or an earlier one.
class LogState {
 public:
  // Who may use the log, from the strictest on.
  enum class Access : std::uint8_t {
    kNobody,   // The term is opening, or a flush is under way.
    kReaders,  // A backup or a flush has frozen it.
    kAll,
  };
  // The memory that a request keeps until it is answered: so many bytes of the shard's load, or else its share of the
  // budget.
  struct Footprint {
    std::size_t bytes;
    std::shared_ptr<Budget::Share> share;
  };

  LogState(TermPtr term, ShardLoad& load, Sealer& sealer, Post post);
  LogState(const LogState&) = delete;
  LogState& operator=(const LogState&) = delete;
  ~LogState();

  [[nodiscard]] Term& term() const { return *term_; }
  [[nodiscard]] const Context& context() const { return context_; }
  Keyspace& keyspace() { return keyspace_; }
  Recorder& recorder() { return keyspace_.recorder(); }
  Locks& locks() { return locks_; }
  Receipts& receipts() { return receipts_; }
  PendingEntry& entry() { return entry_; }
  Outbox& outbox() { return outbox_; }
  // Null while no blocked command waits for any of its keys. Whoever sets it calls notify() when a turn ends.
  std::function<Takers(const KeyName&)> takers_of;

  [[nodiscard]] bool ended() const { return term_->ended().has_value(); }
  // Why the term has ended, if it has.
  [[nodiscard]] Status status() const { return ended() ? *term_->ended() : Status::ok(); }
  [[nodiscard]] bool holds(Position position) const;
  [[nodiscard]] Position position_of(const std::string& key) const {
    return context_.ring->spec().placement.position(key);
  }
  // T9: that of a request that begins now.
  [[nodiscard]] Age new_age() const {
    return context_.ring->is_past_gate() ? Age{context_.wall(), context_.env.random.next()} : Age{};
  }
  // Lock it before the turn ends.
  Slot& slot_of(const KeyName& key) { return keyspace_.slot(key.database, position_of(key.name), key.name); }

  // ---- Answering. Each also waits until the outbox has delivered `letters`.

  // L5, for a request that has added to the pending entry. Its commit confirms the term as well as a round would.
  void answer_write(Responder responder, Message&& answer, Footprint footprint = {}, Outbox::Mark letters = 0);
  // L5 and L7, for one that has added nothing. `saw` is the last entry that it depends on.
  void answer_read(Responder responder, Message&& answer, Sequence saw = kNextEntry, Footprint footprint = {},
                   Outbox::Mark letters = 0);
  // L5 alone, for one that has added nothing, and since whose start a quorum has confirmed the term.
  void answer_confirmed(Responder responder, Message&& answer, Sequence saw, Footprint footprint, Outbox::Mark letters);
  // Like answer_write(), where nobody is held up. It rides with the next entry, which is made within a tick.
  void answer_at_leisure(Responder responder, Message&& answer) {
    answers_.add({std::move(responder), std::move(answer)});
  }

  // ---- Sealing: appending the pending entry to the log.

  void seal();
  // At the end of this turn of the loop.
  void seal_soon();
  // Call between requests, so that an entry is not much larger than its largest request.
  void seal_if_large();
  // Call after loading keys, to keep them within the cache's bounds.
  void trim_cache_soon();
  // L5 and L7: until all so far is committed, and a round begun now has confirmed the term.
  Task<Status> commit_and_confirm();
  // Until all so far is committed, and the engine shows it.
  Task<Status> settle();
  // Until the outbox has delivered those.
  Task<Status> until_delivered(Outbox::Mark letters);
  [[nodiscard]] bool is_committing_large_entry() const { return term_->committed() < last_large_entry_; }

  // ---- Waiting.

  // Lets everyone in, once all that earlier terms left has been recalled.
  void open();
  [[nodiscard]] Access access() const { return access_; }
  void set_access(Access access);
  // Fails if that takes long, so that the request can be turned away unrun.
  Task<Status> wait_for(Access access);
  [[nodiscard]] bool is_waited_for() const { return askers_ > 0; }
  // Until `holds`, or the term ends. It looks again after each notify(). False if the deadline comes first.
  template <class Predicate>
  Task<bool> wait_until(Predicate holds, Instant deadline) {
    return changed_.until([this, holds] { return ended() || holds(); }, deadline);
  }
  // Call when its intents or its attempts have changed.
  void notify() { changed_.notify(); }

 private:
  friend class Sealer;

  void hold(HeldAnswers::Answer&& answer, Footprint footprint);
  void release_answers();
  void end_turn();

  const TermPtr term_;
  const Context& context_;
  ShardLoad& load_;
  Sealer& sealer_;
  PendingEntry entry_;
  Keyspace keyspace_{term_->replica, entry_, load_.cache_bytes};
  Receipts receipts_{context_.limits(), entry_, term_->replica.quorum.weight()};
  Locks locks_{context_.env.loop};
  Notifier changed_{context_.env.loop};
  Access access_ = Access::kNobody;
  std::size_t askers_ = 0;
  bool seal_due_ = false;
  Sequence last_large_entry_ = 0;
  HeldAnswers answers_;
  Outbox outbox_;
};

}  // namespace ringkv
