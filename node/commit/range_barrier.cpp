#include "node/commit/range_barrier.hpp"

#include "node/base/probes.hpp"

namespace ringkv {

Task<Status> RangeBarrier::wait_for_transactions() {
  const Status resolved = co_await participant_.wait_for_intents();
  if (!resolved) co_return resolved;
  const auto decided = [this, last = decisions_.last_preparing()] {
    return !decisions_.any_preparing(last) || !obeys(Rule::kT7);
  };
  const bool in_time = co_await state_.wait_until(decided, state_.context().now() + kRoundTimeout);
  co_return in_time ? state_.status() : undecided_transaction();
}

Task<Status> RangeBarrier::stop_writes(Instant deadline) {
  const auto is_open = [this] { return state_.access() == LogState::Access::kAll; };
  if (!co_await state_.wait_until(is_open, deadline))
    co_return Error{Cause::kOverloaded, "a backup or a flush has the log"};
  state_.set_access(LogState::Access::kReaders);
  const auto is_still = [this] {
    return (!decisions_.any_preparing() && !participant_.has_intents()) || !obeys(Rule::kT7);
  };
  const bool in_time = co_await state_.wait_until(is_still, deadline);
  const Status stopped = in_time ? state_.status() : undecided_transaction();
  if (!stopped) state_.set_access(LogState::Access::kAll);
  co_return stopped;
}

}  // namespace ringkv
