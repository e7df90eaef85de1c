#pragma once

#include <limits>
#include <list>
#include <memory>

#include "node/commit/budget.hpp"
#include "node/commit/outbox.hpp"
#include "node/commit/responder.hpp"
#include "node/log/term.hpp"

namespace ringkv {

// Stands for the pending entry, or for the last one if nothing is pending.
inline constexpr Sequence kNextEntry = std::numeric_limits<Sequence>::max();

// The answers of one term that may not leave yet. One leaves once all that its request wrote or saw is committed (L5)
// and, if it wrote nothing, a later round has confirmed the term (L7). Its messages must have been delivered
// too (M3). When the term ends, all fail.
class HeldAnswers {
 public:
  struct Answer {
    Responder responder;
    Message message;
    Sequence saw = kNextEntry;
    bool needs_round = false;
    Outbox::Mark letters = 0;
    // What it counts against until it leaves.
    Charge seat, bytes;
    std::shared_ptr<Budget::Share> share;
    std::uint64_t round = 0;
  };

  void add(Answer&& answer) { unsealed_.push_back(std::move(answer)); }
  // Call once the pending entry is appended. It begins the round that those added so far need.
  void seal(Term& term);
  // Sends those that may leave.
  void release(const Term& term, Outbox::Mark delivered);

 private:
  std::list<Answer> unsealed_, unconfirmed_, uncommitted_, undelivered_, ready_;
};

}  // namespace ringkv
