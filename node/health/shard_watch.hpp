#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "node/membership/standing.hpp"

namespace ringkv {

// What one shard has counted since the node started.
struct ShardSample {
  std::size_t shard = 0;
  std::uint64_t requests = 0, crossing = 0;
  Duration cpu_time{};
  std::optional<std::uint64_t> arcs_to_upgrade;  // Not known before its first epoch, or between two.
};

// Keeps current what this node's status says of its shards, from which the members choose their grouping.
class ShardWatch {
 public:
  // One for each shard, in any order.
  using Sample = std::function<Task<std::vector<ShardSample>>()>;

  ShardWatch(Standing& standing, bool predates_logs, Sample sample);

  Task<void> run();

 private:
  void note_upgrade(const std::vector<ShardSample>& shards);

  Standing& standing_;
  bool predates_logs_;
  Sample sample_;
};

}  // namespace ringkv
