#include "node/backup/freezer.hpp"

#include "node/base/probes.hpp"

namespace ringkv {
namespace {

// It ends the router's tries, and the backup begins again.
Error not_frozen() { return {Cause::kFreezeLapsed, "a log could not be held still"}; }

// A number can never be taken back, so one that a faulty client has made up must not use up the rest.
bool may_follow(CutNumber cut, const Frozen& frozen, const Ring& ring) {
  return ring.is_past_gate() && cut > frozen.cut && cut < cut_at(ring.epoch() + kForcedEpochStep, WallTime());
}

}  // namespace

Task<void> Freezer::serve(Freeze request, Responder responder) {
  const Context& context = state_.context();
  // A client that knows of no grouping asks once for each arc.
  const auto is_stopped = [this, backup = request.backup] { return stopping_for_ != backup; };
  if (stopping_for_ != 0) co_await state_.wait_until(is_stopped, context.now() + kLongestFreeze);
  if (hold_ && hold_->backup == request.backup) co_return responder(hold_->frozen);
  if (request.epoch != context.ring->epoch()) co_return responder(not_frozen());
  if (const Status admitted = pins_.admit(request.backup); !admitted) co_return responder(admitted.error());
  const Instant until = context.now() + std::min(request.limit, kLongestFreeze);
  stopping_for_ = request.backup;
  const Status stopped = co_await barrier_.stop_writes(until);
  stopping_for_ = 0;
  state_.notify();
  if (!stopped) co_return responder(state_.ended() ? stopped.error() : not_frozen());
  reached(Path::kFrozen);
  const Frozen frozen{
      {state_.term().claim.ballot, ++freezes_}, context.wall(), state_.recorder().cut(), state_.recorder().setting()};
  hold_ = std::make_shared<Hold>(Hold{request.backup, frozen});
  scope_.spawn(hold(hold_, until));
  responder(hold_->frozen);
}

Task<void> Freezer::serve(Thaw request, Responder responder) {
  const std::shared_ptr<Hold> granted = hold_;
  if (!granted || granted->frozen.grant != request.grant) co_return responder(not_frozen());
  if (request.cut != 0 && !may_follow(request.cut, granted->frozen, *state_.context().ring))
    co_return responder(invalid("the cut cannot follow the log's last"));
  if (!obeys(Rule::kH1) && granted->pinned == false) {
    state_.recorder().pass_cut(request.cut, request.history);
    granted->pinned = true;
  }
  if (!granted->thaw) granted->thaw = request;
  state_.notify();
  const auto is_over = [&granted] { return granted->pinned.has_value(); };
  co_await state_.wait_until(is_over, Instant::max());
  responder(granted->pinned.value_or(false) ? Message(Thawed{state_.context().self}) : not_frozen());
}

// Writes go on once it is thawed, while the records are still being applied up to where they stopped.
Task<void> Freezer::hold(std::shared_ptr<Hold> granted, Instant until) {
  const auto thawed = [&granted] { return granted->thaw.has_value(); };
  const bool in_time = co_await state_.wait_until(thawed, until) && !state_.ended();
  const Thaw thaw = granted->thaw.value_or(Thaw{});
  if (in_time && thaw.cut != 0) state_.recorder().pass_cut(thaw.cut, thaw.history);
  state_.set_access(LogState::Access::kAll);
  bool pinned = false;
  if (in_time) pinned = co_await pin(granted, thaw.pinning);
  granted->pinned = pinned;
  state_.notify();
}

Task<bool> Freezer::pin(std::shared_ptr<Hold> granted, Pinning pinning) {
  if (pinning == Pinning::kNothing) {
    const Status confirmed = co_await state_.commit_and_confirm();
    co_return static_cast<bool>(confirmed);
  }
  const Context& context = state_.context();
  Term& term = state_.term();
  state_.seal();
  Task<std::optional<PinnedRecords>> records =
      term.replica.pin_at(term.replica.region, term.stamp(term.head()), context.now() + kRoundTimeout);
  records.start();
  const Status confirmed = co_await state_.commit_and_confirm();  // T2.
  if (confirmed) term.hurry();
  const std::optional<PinnedRecords> pinned = co_await records;
  if (!confirmed || !pinned) co_return false;
  for (const ArcIndex arc : term.replica.quorum.arcs) {
    for (const Span& span : context.ring->arc(arc).spans()) {
      Pin part{span, pinned->reader, granted->frozen.time, counted_in(pinned->marks, span)};
      part.shows_overdue = pinning == Pinning::kStored;
      pins_.add(granted->backup, std::move(part), context.now());
    }
  }
  co_return true;
}

}  // namespace ringkv
