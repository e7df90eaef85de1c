#pragma once

#include <string>
#include <vector>

#include "node/commit/log_state.hpp"

namespace ringkv {

// Deletes a log's keys as their deadlines pass, by its index of them, so that it reads only what is due.
class Expirer {
 public:
  explicit Expirer(LogState& state);

  // Call every so often.
  void tick();
  // Until every key that is due now is gone, and the engine shows it.
  Task<Status> expire_due();
  // The same for a caller that may hold locks, and so may itself be what a key waits for. It gives up after a moment.
  Task<void> expire_due_briefly();
  // As expire_due(), for the keys of those records of Table::kDeadlines.
  Task<Status> expire(std::vector<std::string> records, WallTime now);

 private:
  Task<Status> sweep();
  Task<Status> sweep_some(std::vector<Deadlines::Bucket>& left, WallTime now);
  Task<Status> expire_one(const std::string& record, WallTime now);

  LogState& state_;
  Instant next_sweep_;
  Shared<Status> sweep_;
  Scope scope_;
};

}  // namespace ringkv
