#include "client/kvctl/import/loader.hpp"

#include "client/kvctl/cli/interrupt.hpp"

namespace ringkv::kvctl {
namespace {

// A row costs its bytes and a fixed amount, so that one bound limits both memory and the number of requests.
constexpr std::size_t kMaxCost = 8 * kMiB;
// How long the rows in flight get after an interrupt, so that the count is exact unless the cluster is stuck.
constexpr Duration kLastAnswers = 2s;

std::size_t cost_of(const std::string& key, const Operation& operation) {
  return key.size() + operation.value.size() + (kMaxCost / kMaxActiveRequests);
}

}  // namespace

Loader::Loader(EventLoop& loop, Router& router) : loop_(loop), router_(router) { scope_.spawn(watch_for_interrupt()); }

Status Loader::add(std::string key, Operation operation) {
  const auto [entry, idle] = busy_.try_emplace(std::move(key));
  Waiting& waiting = entry->second;
  if (waiting.operation) cost_ -= cost_of(entry->first, *waiting.operation);
  cost_ += cost_of(entry->first, operation);
  waiting = {std::move(operation), waiting.rows + 1};
  if (idle) scope_.spawn(write(entry->first, waiting));
  // Rows are let in half a window at a time, so that they share system calls and syncs.
  if (cost_ > kMaxCost) run_until(kMaxCost / 2);
  // Rows that only replace each other never fill the window, and the one in flight would time out unattended.
  if (++rows_since_run_ > kMaxActiveRequests) run_until(cost_ - 1);
  return status_;
}

Status Loader::drain() {
  run_until(0);
  return status_;
}

Task<void> Loader::write(std::string key, Waiting& waiting) {
  while (waiting.operation) {
    std::optional<Operation> operation = std::exchange(waiting.operation, std::nullopt);
    const std::uint64_t rows = std::exchange(waiting.rows, 0);
    const std::size_t cost = cost_of(key, *operation);
    if (status_) {
      const Expiry expiry = operation->expiry;
      in_doubt_ += rows;
      Task<Result<Outcome>> request = router_.execute(key, std::move(*operation));
      const Result<Outcome> outcome = co_await request;
      if (outcome || outcome.error().cause != Cause::kUnknown) in_doubt_ -= rows;
      const bool expired = expiry.kind == Expiry::Kind::kAt && WallTime(expiry.time) <= router_.time();
      if (outcome && outcome->ok()) (expired ? done_.expired : done_.live) += rows;
      if (!outcome && status_) status_ = outcome.error();
    }
    cost_ -= cost;
    if (cost_ <= wake_at_) loop_.stop();
  }
  busy_.erase(key);
}

Task<void> Loader::watch_for_interrupt() {
  while (check_interrupt()) co_await sleep(loop_, kInterruptPoll);
  if (status_) status_ = check_interrupt();
  co_await sleep(loop_, kLastAnswers);
  given_up_ = true;
  loop_.stop();
}

void Loader::run_until(std::size_t cost) {
  rows_since_run_ = 0;
  wake_at_ = cost;
  while (cost_ > wake_at_ && !given_up_) loop_.run();
}

}  // namespace ringkv::kvctl
