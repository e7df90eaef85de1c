#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "node/membership/membership.hpp"

namespace ringkv {

// What one shard has counted since the node started.
struct ShardSample {
  std::size_t shard = 0;
  std::uint64_t requests = 0, crossing = 0, streamed_in_keys = 0;
  std::uint64_t keys = 0;  // That it holds now.
  Duration cpu_time{};
  std::optional<std::uint64_t> arcs_to_upgrade;  // Not known before its first epoch, or between two.
};

// Keeps current what this node's status says of its shards: their traffic, their upgrade and their part in a move.
class ShardWatch {
 public:
  // One for each shard, in any order.
  using Sample = std::function<Task<std::vector<ShardSample>>()>;

  ShardWatch(Membership& membership, bool predates_logs, Sample sample);

  Task<void> run();

 private:
  void note_upgrade(const std::vector<ShardSample>& shards);
  void note_intake(const std::vector<ShardSample>& before, const std::vector<ShardSample>& after);

  Membership& membership_;
  Standing& standing_;
  bool predates_logs_;
  Sample sample_;
};

}  // namespace ringkv
