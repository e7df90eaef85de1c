#pragma once

#include <string>
#include <vector>

#include "node/commit/commit_group.hpp"

namespace ringkv {

// Deletes a key that is loaded and locked, as a command would, and raises that event.
void delete_unasked(LogState& state, Slot& slot, data::Event kind, std::string_view event);

// Deletes a log's keys and hash fields as their deadlines pass, by its index of them, so that it reads only what is
// due. One sweep erases only a slice of a hash's fields. While any has more, the next sweep follows at once.
class Expirer {
 public:
  Expirer(LogState& state, CommitGroups& groups);

  // Call every so often.
  void tick();
  // Until every key that is due now is gone, and the engine shows it.
  Task<Status> expire_due();
  // The same for a caller that may hold locks, and so may itself be what a key waits for. It gives up after a moment.
  Task<void> expire_due_briefly();
  // As expire_due(), for the keys of those records of Table::kDeadlines.
  Task<Status> expire(std::vector<std::string> records, WallTime now);

 private:
  struct DueKey {
    KeyName key;
    Position position;
  };

  Task<void> sweep_while_behind();
  Task<Status> sweep();
  Task<Status> sweep_some(std::vector<Deadlines::Bucket>& left, WallTime now);
  // It leaves a hash whose fields are due in `hashes`.
  Task<Status> expire_one(const std::string& record, WallTime now, std::vector<DueKey>& hashes);
  // A transaction for each, side by side.
  Task<Status> sweep_keys(std::vector<DueKey> keys, WallTime now);

  LogState& state_;
  CommitGroups& groups_;
  bool is_behind_ = false;  // A hash has more fields to erase.
  Instant next_sweep_;
  Shared<Status> sweep_;
  Scope scope_;
};

}  // namespace ringkv
