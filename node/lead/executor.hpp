#pragma once

#include "node/backup/freezer.hpp"
#include "node/backup/historian.hpp"
#include "node/lead/admission.hpp"
#include "node/lead/evictor.hpp"
#include "node/lead/ranges.hpp"
#include "node/lead/senders.hpp"
#include "node/lead/waiters.hpp"
#include "node/lead/weights.hpp"
#include "node/upgrade/upgrade.hpp"

namespace ringkv {

// Serves one log during one term. It opens the log, and hands each request to the part that it is for.
//
// It never retries a request for a client, which receipts make safe for the client to do. When the term ends, all that
// is in flight fails.
class Executor {
 public:
  // What the executors of one shard have between them.
  struct Resources {
    TxnResources transactions;
    Pins& pins;
    Interests& interests;
    Upgrade& upgrade;
    Sealer sealer;
    ShardLoad load;
  };

  Executor(TermPtr term, Resources& shared);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;

  // Takes any request that runs at a coordinator.
  void handle(Position position, Message&& request, Responder responder);
  // Call every so often.
  void tick();
  // Looks at that share of its cache, for what to drop.
  void trim_cache(std::size_t one_in);
  // As Evictor::start().
  void evict(const LogQuota& quota, Job done);
  // With all that it has decided.
  LogWeight weigh();
  // The same, a second or two ago.
  [[nodiscard]] std::int64_t used_bytes() const { return used_bytes_; }

  [[nodiscard]] bool ended() const { return state_.ended(); }
  [[nodiscard]] Instant ended_at() const { return state_.term().ended_at(); }
  // Whether it has no lock, intent or decision.
  [[nodiscard]] bool at_rest() const { return participant_.idle() && decisions_.idle() && groups_.idle(); }

 private:
  Task<void> open();
  void note_weight();
  Task<Status> recall(std::vector<Entry> backlog);
  template <class Body>
  Task<void> serve(Body request, Responder responder);
  template <class Body>
  Task<void> serve_once_open(Body request, Responder responder);
  Task<void> lock_once_expired(Lock request, Responder responder);

  Resources& shared_;
  LogState state_;
  Decisions decisions_{state_, shared_.transactions.router};
  Participant participant_{state_, shared_.transactions.router};
  RangeBarrier barrier_{state_, participant_, decisions_};
  Freezer freezer_{state_, barrier_, shared_.pins};
  Historian historian_{state_, shared_.transactions.router};
  Ranges ranges_{state_, barrier_, shared_.pins, shared_.load, groups_};
  Waiters waiters_{state_, shared_.load};
  Senders senders_{state_.term()};
  Evictor evictor_{state_, shared_.transactions.headroom};
  Measurer measurer_{state_};
  std::int64_t used_bytes_ = 0;
  Instant next_weighing_;
  bool open_ = false;
  // These are last, so that what is in flight ends while the parts that it uses still stand.
  Scope scope_;
  CommitGroups groups_{shared_.transactions, state_, decisions_};
  Admission admission_{state_, groups_, shared_.load, shared_.transactions.headroom};
};

}  // namespace ringkv
