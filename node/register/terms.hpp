#pragma once

#include <memory>
#include <unordered_map>
#include <vector>

#include "node/register/context.hpp"

namespace ringkv {

// The time during which this node coordinates one arc under one ballot.
struct Term {
  Claim claim;
  std::uint64_t sequence = 0;
  bool ended = false;
  // A sync pass has covered the arc under this ballot, so the local record of each key is the latest.
  bool warm = false;
  bool lagging = false;  // Some replica may have missed a write.
  // When the arc next needs a pass for the sake of its space.
  WallTime first_expiry = WallTime::max(), oldest_tombstone = WallTime::max();

  void note(const Record& record) {
    if (!record.content.value) oldest_tombstone = std::min(oldest_tombstone, record.deleted_at);
    if (record.content.value && record.content.expiry) first_expiry = std::min(first_expiry, *record.content.expiry);
  }
};
using TermPtr = std::shared_ptr<Term>;

// Takes ballots. There is no election: whoever needs an arc takes a ballot above any that it has seen.
class Terms {
 public:
  explicit Terms(const Context& context) : context_(context) {}

  // The term that is running, or null.
  TermPtr current(ArcIndex arc);
  Task<Result<TermPtr>> lead(ArcIndex arc);
  // Ends the term, and returns the error for what ran under it.
  Error yield(Term& term, const Ballot& rival);

 private:
  struct Seat {
    TermPtr term;
    Ballot rival;
    Instant last_lost = Instant::min();
    Duration backoff{};
    std::vector<Inbox<Result<TermPtr>>::Sender> waiters;
  };

  Task<void> take_ballot(ArcIndex arc);

  const Context& context_;
  std::unordered_map<ArcIndex, Seat> seats_;
  Scope scope_;
};

}  // namespace ringkv
