#pragma once

#include <functional>
#include <string>
#include <unordered_map>
#include <vector>

#include "common/base/task.hpp"
#include "node/host.hpp"

namespace ringkv {

// The edits of one group commit, as they are gathered on the writer's thread.
class Batch {
 public:
  explicit Batch(Engine& engine) : engine_(engine) {}

  void add(Edit edit) { edits_.push_back(std::move(edit)); }
  // A record as it will be after the edits so far.
  Result<Engine::Value> record(const std::string& key);
  [[nodiscard]] const std::vector<Edit>& edits() const { return edits_; }

 private:
  Engine& engine_;
  std::vector<Edit> edits_;
  std::unordered_map<std::string, std::size_t> latest_;  // Built only on demand, as most batches never ask.
  std::size_t indexed_ = 0;
};

struct DiskHealth {
  Status status = Status::ok();
  bool full = false;
};

// Group commit: everything that arrives during one write shares the next. Commits take effect in order.
class Disk {
 public:
  struct Commit {
    std::function<Status(Batch&)> stage;      // Runs on the writer's thread.
    std::function<void(const Status&)> done;  // Runs on the loop.
    bool sync = true;
    std::size_t bytes = 0;
  };

  Disk(Loop& loop, Worker& writer, Engine& engine) : loop_(loop), writer_(writer), engine_(engine) {}

  void commit(Commit commit);
  // Synced. With no edits, it only waits for the commits before it.
  Task<Status> write(std::vector<Edit> edits);

  [[nodiscard]] std::size_t queued_bytes() const { return queued_bytes_; }
  [[nodiscard]] DiskHealth health() const;
  // Call now and then: it notices a disk that has filled up or recovered while nothing was written.
  void check();

 private:
  void start_group();
  void write_group(bool retry);
  void finish_group();

  Loop& loop_;
  Worker& writer_;
  Engine& engine_;
  std::vector<Commit> queue_;
  std::size_t queued_bytes_ = 0;
  bool busy_ = false;
  Instant busy_since_;
  DiskHealth health_;

  // The writer's, from start_group() to finish_group().
  std::vector<Commit> group_;
  std::vector<Status> outcomes_;
  DiskHealth found_;
};

}  // namespace ringkv
