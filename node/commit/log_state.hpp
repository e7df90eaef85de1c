#pragma once

#include <limits>
#include <list>
#include <map>
#include <vector>

#include "client/router/router.hpp"
#include "node/backup/pins.hpp"
#include "node/cache/responder.hpp"
#include "node/commit/budget.hpp"
#include "node/commit/locks.hpp"
#include "node/commit/receipts.hpp"
#include "node/commit/scripts.hpp"
#include "node/log/term.hpp"

namespace ringkv {

class LogState;

// What the arcs of one shard have between them.
struct Commons {
  Router& router;  // To other arcs.
  ThreadScripts& scripts;
  Pins& pins;
  Budget budget;
  std::size_t large_request_bytes = 0;  // Of the large mutations, which request_bytes leaves out.
  std::size_t requests = 0, request_bytes = 0, walks = 0, cache_bytes = 0, waiters = 0;
  std::uint64_t last_ticket = 0;
  std::vector<LogState*> to_seal;  // At the end of this turn. Null for one that is gone.
  std::shared_ptr<bool> alive = std::make_shared<bool>();
};

// One arc as its coordinator sees it during one term: its keys, locks and receipts as of the head of the log and the
// entry that is being drafted, and the answers that wait for that.
//
// All that changes in one turn of the loop becomes one entry. An answer leaves once all that its request wrote or saw
// is committed (L5) and, if it wrote nothing, a later round has confirmed the term (L7). When the term ends, all fail.
class LogState {
 public:
  static constexpr Sequence kNextEntry = std::numeric_limits<Sequence>::max();

  // Who may use the arc, from the strictest on.
  enum class Access : std::uint8_t {
    kNobody,   // The term is opening, or a flush is under way.
    kReaders,  // A backup or a flush has frozen it.
    kAll,
  };

  LogState(TermPtr running, Commons& shared);
  LogState(const LogState&) = delete;
  LogState& operator=(const LogState&) = delete;
  ~LogState();

  // `needs` is the last entry that the request saw.
  void answer(Responder responder, Message&& answer, Sequence needs, bool confirms, std::size_t bytes = 0);
  // The same, for a request whose memory is that claim's until it is answered.
  void answer(Responder responder, Message&& answer, Sequence needs, bool confirms,
              std::shared_ptr<Budget::Claim> claim);
  // For one that nobody is held up by. It rides with the next entry, which is made within a tick.
  void answer_at_leisure(Responder responder, Message&& answer);
  void seal_soon();
  // Call after loading keys, to keep them within the cache's bounds.
  void trim_cache_soon();
  // Call between requests, so that an entry is not much larger than its largest request.
  void seal_if_large();
  void seal();
  // L5 and L7: until all so far is committed, and a round begun now has confirmed the term.
  Task<Status> barrier();
  // Until all so far is committed, and the engine shows it.
  Task<Status> settle();

  [[nodiscard]] Access access() const { return access_; }
  void set_access(Access access);
  // Fails if that takes long, so that the request can be turned away unrun.
  Task<Status> wait_for(Access access);
  [[nodiscard]] bool ended() const { return term->ended().has_value(); }
  [[nodiscard]] bool is_committing_large_entry() const { return term->committed() < last_large_entry_; }
  [[nodiscard]] bool holds(Position position) const;
  [[nodiscard]] Position position_of(const std::string& key) const {
    return context.ring->spec().placement.position(key);
  }

  const TermPtr term;
  Replica& replica;
  const Context& context;
  Commons& commons;
  std::string effects;  // For the next entry, beside those that the keyspace adds.
  Keyspace keyspace;
  Receipts receipts;
  Locks locks;
  Floor sealed_floor;
  std::size_t askers = 0;  // Requests in wait_for().
  Notifier changed;        // Its access, its intents or its attempts.

 private:
  struct Waiting {
    Responder responder;
    Message answer;
    Sequence needs = 0;
    std::uint64_t round = 0;
    Charge seat, bytes;
    std::shared_ptr<Budget::Claim> claim;
  };

  static void seal_all(Commons& shared);
  void answer_all();

  Access access_ = Access::kNobody;
  bool seal_due_ = false;
  Sequence last_large_entry_ = 0;
  std::list<Waiting> unsealed_, unconfirmed_, uncommitted_;
};

}  // namespace ringkv
