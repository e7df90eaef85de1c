#include "client/client_thread.hpp"

#include "common/base/check.hpp"

namespace ringkv {
namespace {

// Work weighs its bytes and a fixed amount, so that one bound limits both memory and the number of requests.
constexpr std::size_t kMaxWeight = 32 * kMiB;
constexpr std::size_t kMaxRequests = 4096;
constexpr std::size_t kReserveWeight = 2 * kMaxWeight;

}  // namespace

ClientThread::ClientThread(RouterOptions options)
    : router_(world_.env(), std::move(options)), thread_([this] { world_.loop.run(); }) {}

ClientThread::~ClientThread() {
  finish();
  world_.loop.post_remote([this] { world_.loop.stop(); });
  thread_.join();
}

Status ClientThread::submit(std::size_t bytes, Work work) {
  const std::size_t weight = bytes + (kMaxWeight / kMaxRequests);
  {
    std::unique_lock lock(mutex_);
    if (!is_current()) lighter_.wait(lock, [this] { return weight_ < kMaxWeight; });
    if (weight_ >= kMaxWeight + kReserveWeight) return Error{Cause::kUnavailable, "too many requests are in flight"};
    weight_ += weight;
  }
  world_.loop.post_remote(
      [this, weight, work = std::move(work)]() mutable { scope_.spawn(perform(std::move(work), weight)); });
  return Status::ok();
}

void ClientThread::finish() {
  RINGKV_CHECK(!is_current());
  std::unique_lock lock(mutex_);
  lighter_.wait(lock, [this] { return weight_ == 0; });
}

Task<void> ClientThread::perform(Work work, std::size_t weight) {
  co_await work(router_);
  const std::scoped_lock lock(mutex_);
  weight_ -= weight;
  lighter_.notify_all();
}

}  // namespace ringkv
