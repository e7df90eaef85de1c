#include "client/router/blocking.hpp"

namespace ringkv {
namespace {

constexpr Duration kPauseAfterFailedWait = 50ms;

enum class InOutage : std::uint8_t { kWait, kFail };

Task<Status> await_key(Router& router, Await request, InOutage in_outage) {
  while (true) {
    const Result<Awaited> answer = co_await router.await(request);
    if (answer && answer->changed) co_return Status::ok();
    if (!answer && (in_outage == InOutage::kFail || is_refusal(answer.error().cause))) co_return answer.error();
    if (!answer) co_await sleep(router.env().loop, kPauseAfterFailedWait);
  }
}

// Fails with Cause::kPreempted at the deadline.
Task<Status> await_any(Router& router, std::vector<Await> requests, Instant deadline, InOutage in_outage) {
  Inbox<Status> woken(router.env().loop);
  Scope scope;
  for (Await& request : requests) scope.spawn(then(await_key(router, std::move(request), in_outage), woken.sender()));
  if (deadline == Instant::max()) co_return co_await woken.next();
  const std::optional<Status> status = co_await woken.next_before(deadline);
  co_return status ? *status : Error{Cause::kPreempted, "the time is up"};
}

// A command's places in the queues of its keys. It gives them up however it ends, or those behind it would be woken
// late.
class Places {
 public:
  explicit Places(Router& router) : router_(router), waiter_(router.env().random.id()) {}
  Places(const Places&) = delete;
  Places& operator=(const Places&) = delete;
  ~Places() {
    for (Await& request : requests_) router_.stop_awaiting(std::move(request));
  }

  // It keeps the ticket of its first try.
  std::vector<Await> take(const Blocked& blocked) {
    const std::uint64_t ticket = requests_.empty() ? blocked.ticket : requests_.front().ticket;
    requests_.clear();
    for (const Watched& key : blocked.keys) requests_.push_back({key, blocked.want, waiter_, ticket});
    return requests_;
  }
  // Its change of the key that woke it wakes the next, so only a command with other keys has more to say. So has a
  // group's consumer, whose change may be one with the new entry that it took.
  void note_served() {
    if (requests_.size() == 1 && requests_.front().want.group.empty()) requests_.clear();
  }

 private:
  Router& router_;
  std::uint64_t waiter_;
  std::vector<Await> requests_;
};

}  // namespace

Task<Status> await_change(Router& router, Watched key, Instant deadline) {
  Places places(router);
  const Blocked blocked{.keys = {std::move(key)}};
  const Status status = co_await await_any(router, places.take(blocked), deadline, InOutage::kFail);
  if (status) places.note_served();
  co_return status || status.error().cause == Cause::kPreempted ? Status::ok() : status;
}

Task<Result<Transacted>> transact_blocking(Router& router, Transact request, WaitGuard guard) {
  Loop& loop = router.env().loop;
  const Instant began = loop.now();
  Result<Transacted> last = co_await router.transact(request);
  if (!last || !last->blocked) co_return last;
  const Duration timeout = last->blocked->timeout;
  const Instant deadline = timeout == 0s || timeout >= Instant::max() - began ? Instant::max() : began + timeout;

  Places places(router);
  for (request.woken = true; last->blocked && loop.now() < deadline;) {
    if (!last->blocked->retry.empty()) request.statements.front().args = std::exchange(last->blocked->retry, {});
    Task<Status> waiting = await_any(router, places.take(*last->blocked), deadline, InOutage::kWait);
    if (guard) waiting = guard(std::move(waiting));
    const Status woken = co_await waiting;
    if (!woken && woken.error().cause == Cause::kPreempted) break;
    if (!woken) co_return woken.error();
    Result<Transacted> next = co_await router.transact(request);
    if (!next && next.error().cause != Cause::kUnavailable) co_return next;
    if (next) last = std::move(next);
  }
  if (!last->blocked && !last->replies.starts_with('-')) places.note_served();
  co_return last;
}

}  // namespace ringkv
