#include "client/library/client_thread.hpp"

#include "common/base/check.hpp"

namespace ringkv {
namespace {

// Work costs its bytes and a fixed amount, so that one bound limits both memory and the number of requests.
constexpr std::size_t kMaxCost = 32 * kMiB;
constexpr std::size_t kReserveCost = 2 * kMaxCost;
constexpr std::size_t kMaxWaits = kMaxActiveRequests / 2;

Error client_is_closing() { return {Cause::kInvalid, "the client is closing"}; }

}  // namespace

ClientThread::ClientThread(RouterOptions options, Security& security)
    : world_(security), router_(world_.env(), std::move(options)), thread_([this] { world_.loop.run(); }) {}

ClientThread::~ClientThread() {
  finish();
  world_.loop.post_remote([this] { world_.loop.stop(); });
  thread_.join();
}

Status ClientThread::submit(std::size_t bytes, Work work) {
  const std::size_t cost = bytes + (kMaxCost / kMaxActiveRequests);
  {
    std::unique_lock lock(mutex_);
    if (!is_current()) room_.wait(lock, [this] { return cost_ < kMaxCost; });
    if (cost_ >= kMaxCost + kReserveCost) return Error{Cause::kUnavailable, "too many requests are in flight"};
    cost_ += cost;
  }
  world_.loop.post_remote(
      [this, cost, work = std::move(work)]() mutable { scope_.spawn(perform(std::move(work), cost)); });
  return Status::ok();
}

Task<Status> ClientThread::wait(Task<Status> waiting) {
  if (finishing_) co_return client_is_closing();
  if (waits_.size() >= kMaxWaits) {
    co_return Error{Cause::kUnavailable,
                    "the client has " + std::to_string(kMaxWaits) + " requests waiting for keys already"};
  }
  Inbox<Status> ended(world_.loop);
  const auto place = waits_.insert(waits_.end(), ended.sender());
  Scope scope;
  scope.spawn(then(std::move(waiting), ended.sender()));
  Status status = co_await ended.next();
  waits_.erase(place);
  co_return status;
}

void ClientThread::finish() {
  RINGKV_CHECK(!is_current());
  world_.loop.post_remote([this] {
    finishing_ = true;
    for (const Inbox<Status>::Sender& end : waits_) end(client_is_closing());
  });
  std::unique_lock lock(mutex_);
  room_.wait(lock, [this] { return cost_ == 0; });
}

Task<void> ClientThread::perform(Work work, std::size_t cost) {
  co_await work(router_);
  const std::scoped_lock lock(mutex_);
  cost_ -= cost;
  room_.notify_all();
}

}  // namespace ringkv
