#include "node/redis/block.hpp"

#include "client/router/blocking.hpp"
#include "node/redis/words.hpp"

namespace ringkv::redis {

Task<Result<Transacted>> BlockingCommand::run(Transact request) {
  const WaitGuard guard = std::bind_front(&BlockingCommand::wait, this);
  Result<Transacted> result = co_await transact_blocking(router_, std::move(request), guard);
  if (on_outcome_) on_outcome_(interrupted_);
  if (result && interrupted_ && interruption_ == Ending::kError) {
    result->replies = encode_error("UNBLOCKED client unblocked via CLIENT UNBLOCK");
  }
  co_return result;
}

void BlockingCommand::interrupt(Ending ending, OnOutcome on_outcome) {
  if (interruption_) return on_outcome(false);
  interruption_ = ending;
  on_outcome_ = std::move(on_outcome);
  if (wake_) (*wake_)(Status::ok());
}

Task<Status> BlockingCommand::wait(Task<Status> for_keys) {
  Loop& loop = router_.env().loop;
  Status ended = Status::ok();
  if (!interruption_) {
    const Instant began = loop.now();
    Inbox<Status> woken(loop);
    wake_ = woken.sender();
    is_waiting_ = true;
    on_wait_();
    Scope scope;
    scope.spawn(then(std::move(for_keys), woken.sender()));
    ended = co_await woken.next();
    if (ended && !interruption_) ended = co_await recheck_();
    is_waiting_ = false;
    time_waited_ += loop.now() - began;
  }
  interrupted_ = interruption_.has_value();
  if (interrupted_) ended = Error{Cause::kPreempted, "the wait was ended"};
  co_return ended;
}

}  // namespace ringkv::redis
