#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "common/base/loop.hpp"

namespace ringkv::redis {

// What the snapshots of one listener share. Its threads begin with the first, and must end before any loop does.
class SnapshotShop {
 public:
  // Each takes as much of the disk as the cluster has data.
  static constexpr int kMostAtOnce = 4;

 private:
  friend class Snapshot;

  std::once_flag opened_;
  std::unique_ptr<Worker> builder_, reader_;
  std::atomic<int> snapshots_ = 0;
};

}  // namespace ringkv::redis
