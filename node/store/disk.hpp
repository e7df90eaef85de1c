#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "common/base/task.hpp"
#include "node/base/host.hpp"
#include "node/store/engine.hpp"

namespace ringkv {

struct DiskHealth {
  Status status = Status::ok();  // A full disk is a healthy one.
  DiskSpace space;
};

// A queue of writes that run in order on one worker, so that the loop never waits for them. It judges the disk's health
// by how they fare. Call it on its loop.
class Disk {
 public:
  using Work = std::function<Status(Engine&)>;

  Disk(Loop& loop, Worker& worker, Engine& engine, Duration hung_after = 1s)
      : loop_(loop), worker_(worker), engine_(engine), hung_after_(hung_after), space_(engine.space()) {}

  // For work that memory already counts on: it is repeated until it succeeds, and all after it waits. Then `done` runs
  // on the loop. With no work, that only waits for the queue.
  void insist(Work work, std::size_t bytes, Job done);
  // Synced, and tried once.
  Task<Status> write(std::vector<Edit> edits);

  [[nodiscard]] bool idle() const { return queue_.empty(); }
  [[nodiscard]] std::size_t queued_bytes() const { return queued_bytes_; }
  [[nodiscard]] DiskHealth health() const;
  // As of the last write or check, and when that was.
  [[nodiscard]] const DiskSpace& space() const { return space_; }
  [[nodiscard]] Instant measured_at() const { return measured_at_; }
  // Call now and then: it notices a disk that has filled up or recovered while nothing was written.
  void check();

 private:
  struct Item {
    Work work;
    std::size_t bytes = 0;
    bool insists = false;
    std::function<void(const Status&)> done;
  };

  void push(Item item);
  void start();
  void finish(std::size_t tried, const Status& last);

  Loop& loop_;
  Worker& worker_;
  Engine& engine_;
  Duration hung_after_;
  std::deque<Item> queue_;  // The first few are running, and their work belongs to the worker meanwhile.
  std::size_t queued_bytes_ = 0;
  Instant started_, measured_at_;
  Status status_ = Status::ok();
  DiskSpace space_;
};

}  // namespace ringkv
