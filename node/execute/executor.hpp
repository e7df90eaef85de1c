#pragma once

#include <deque>
#include <map>
#include <vector>

#include "node/execute/keyspace.hpp"
#include "node/execute/receipts.hpp"
#include "node/execute/responder.hpp"
#include "node/log/term.hpp"

namespace ringkv {

// What the executors of one shard hold between them.
struct Budget {
  std::size_t requests = 0, request_bytes = 0, walks = 0, upgrades = 0, cache_bytes = 0;
};

// Runs the requests of one arc during one term. Each runs at once, against the keys as the requests before it left them.
// What they change in one turn of the loop becomes one entry, and each is answered when all that it wrote or saw is
// committed (L5) and, if it wrote nothing, a later round has confirmed the term (L7).
//
// It never retries: that is the client's job, and receipts make it safe. When the term ends, all that waits fails.
class Executor {
 public:
  Executor(TermPtr term, Budget& budget);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  ~Executor();

  // Takes an Execute, Scan, Count or Repair for its arc.
  void handle(Position position, Message request, Responder responder);
  // Call every so often.
  void tick();
  void evict() { keyspace_.evict(term_->claim.ballot); }
  [[nodiscard]] bool ended() const { return term_->ended().has_value(); }
  [[nodiscard]] Instant ended_at() const { return term_->ended_at(); }

 private:
  struct Waiting {
    Responder responder;
    Message answer;
    Sequence needs = 0;
    std::uint64_t round = 0;
    Charge seat, bytes;
  };
  static constexpr Sequence kNextEntry = std::numeric_limits<Sequence>::max();

  // executor.cpp: single requests.
  [[nodiscard]] bool has_room(std::size_t bytes) const;
  bool try_to_run(Position position, const Execute& request, Responder& responder);
  Outcome run_on_all(const std::vector<Keyspace::Key*>& keys, const Operation& operation, WallTime now);
  Task<void> run_later(Position position, Execute request, Responder responder);
  void answer_later(Responder responder, Message answer, Sequence needs, bool confirms, std::size_t bytes);
  void seal_soon();
  void seal();
  void answer_all();

  // opening.cpp: before the first request.
  Task<void> open();
  Task<Status> upgrade();
  Task<Status> recall_receipts();
  Task<Status> opened();

  // walks.cpp: many keys.
  Task<void> walk(Message request, Responder responder);
  Task<Status> catch_up_with_now();
  Task<Status> expire(std::vector<std::string> records, WallTime now);
  Task<Status> expire_due();
  Task<Result<Page>> scan(Scan request);
  Task<Result<Counted>> count(Span span);

  TermPtr term_;
  Replica& replica_;
  const Context& context_;
  Budget& budget_;
  Keyspace keyspace_;
  Receipts receipts_;
  Floor sealed_floor_;
  std::string effects_;  // For the next entry, beside those of the keyspace.
  bool open_ = false, seal_due_ = false;
  std::size_t openers_ = 0;
  Instant next_expiry_;
  std::map<NodeId, int> reloads_;

  std::vector<Waiting> unsealed_;
  std::deque<Waiting> unconfirmed_, uncommitted_;
  Notifier opened_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
  Shared<Status> expiring_;
  Scope scope_;
};

}  // namespace ringkv
