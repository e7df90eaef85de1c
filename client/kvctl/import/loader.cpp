#include "client/kvctl/import/loader.hpp"

namespace ringkv::kvctl {
namespace {

// A row costs its bytes and a fixed amount, so that one bound limits both memory and the number of requests.
constexpr std::size_t kMaxCost = 8 * kMiB;

std::size_t cost_of(const Row& row) { return row.key.size() + row.value.size() + (kMaxCost / kMaxActiveRequests); }

}  // namespace

Status Loader::add(Row row) {
  const auto [entry, idle] = busy_.try_emplace(row.key);
  Waiting& waiting = entry->second;
  if (waiting.row) cost_ -= cost_of(*waiting.row);
  cost_ += cost_of(row);
  waiting = {std::move(row), waiting.rows + 1};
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
  while (waiting.row) {
    std::optional<Row> row = std::exchange(waiting.row, std::nullopt);
    const std::uint64_t rows = std::exchange(waiting.rows, 0);
    const std::size_t cost = cost_of(*row);
    if (status_) {
      Operation operation = Operation::put(std::move(row->value));
      if (row->ttl) operation.expiry = Expiry::after(*row->ttl);
      if (row->deadline) operation.expiry = Expiry::at(*row->deadline);
      operation.number = static_cast<std::int64_t>(row->revision);
      Task<Result<Outcome>> put = router_.execute(std::move(row->key), std::move(operation));
      const Result<Outcome> outcome = co_await put;
      if (outcome) rows_written_ += rows;
      if (!outcome && outcome.error().cause == Cause::kUnknown) rows_in_doubt_ += rows;
      if (!outcome && status_) status_ = outcome.error();
    }
    cost_ -= cost;
    if (cost_ <= wake_at_) loop_.stop();
  }
  busy_.erase(key);
}

void Loader::run_until(std::size_t cost) {
  rows_since_run_ = 0;
  wake_at_ = cost;
  while (cost_ > wake_at_) loop_.run();
}

}  // namespace ringkv::kvctl
