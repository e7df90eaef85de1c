#include "node/register/terms.hpp"

#include "node/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kDuelWindow = 2s;  // Losing an arc twice within it means that a rival wants the arc too.
constexpr Duration kFirstBackoff = 4ms;
constexpr Duration kMaxBackoff = 800ms;
constexpr Duration kSaveTimeout = 1500ms;

}  // namespace

TermPtr Terms::current(ArcIndex arc) {
  const TermPtr& term = seats_[arc].term;
  if (!term || term->ended) return nullptr;
  const Ballot promise = context_.replica.promise(arc);
  if (promise > term->claim.ballot) yield(*term, promise);
  return term->ended ? nullptr : term;
}

Task<Result<TermPtr>> Terms::lead(ArcIndex arc) {
  if (TermPtr term = current(arc)) co_return term;
  Inbox<Result<TermPtr>> taken(context_.env.loop);
  Seat& seat = seats_[arc];
  seat.waiters.push_back(taken.sender());
  if (seat.waiters.size() == 1) scope_.spawn(take_ballot(arc));
  co_return co_await taken.next();
}

Error Terms::yield(Term& term, const Ballot& rival) {
  Seat& seat = seats_[term.claim.arc];
  seat.rival = std::max(seat.rival, rival);
  if (!std::exchange(term.ended, true) && rival.node != context_.self) {
    reached(Path::kPreempted);
    const Instant now = context_.env.loop.now();
    seat.backoff = now - kDuelWindow < seat.last_lost ? std::clamp(2 * seat.backoff, kFirstBackoff, kMaxBackoff) : 0s;
    seat.last_lost = now;
  }
  return {Cause::kPreempted, context_.ring->name_of(rival.node) + " has taken a higher ballot"};
}

Task<void> Terms::take_ballot(ArcIndex arc) {
  Loop& loop = context_.env.loop;
  Seat& seat = seats_[arc];
  if (seat.backoff > 0s && loop.now() < seat.last_lost + seat.backoff) {
    // Rivals that retry in step would pre-empt each other for ever.
    co_await sleep(loop, context_.env.random.up_to(seat.backoff));
  }
  const std::uint64_t round = std::max(seat.rival.round, context_.replica.promise(arc).round) + 1;
  const Claim claim{arc, {context_.ring->epoch(), round, context_.self}};

  // Saved before use, or after a restart we could write a second, different record under the same stamp.
  Inbox<Message> saved(loop);
  context_.peers.call(context_.self, Confirm{{claim}}, kSaveTimeout, saved.sender());
  const std::optional<Message> answer = co_await saved.next_before(loop.now() + kSaveTimeout);

  Result<TermPtr> outcome = Error{Cause::kUnfit, "its disk is not responding"};
  if (answer && std::holds_alternative<Promises>(*answer)) {
    outcome = seat.term = std::make_shared<Term>(Term{.claim = claim});
  } else if (answer) {
    outcome = error_of(*answer);
  }
  for (const auto& waiter : std::exchange(seat.waiters, {})) waiter(outcome);
}

}  // namespace ringkv
