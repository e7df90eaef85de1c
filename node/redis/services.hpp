#pragma once

#include <atomic>
#include <vector>

#include "common/ring/layout.hpp"
#include "node/redis/latency_monitor.hpp"
#include "node/redis/replicas/snapshot_shop.hpp"
#include "node/redis/sentinel.hpp"
#include "node/redis/statistics.hpp"

namespace ringkv::redis {

struct Service;

// Of requests and replies, for all the clients of a listener.
inline constexpr std::ptrdiff_t kMaxHeldBytes = 512 * kMiB;

// Client ids count up from here. A node's random id picks a place among 2^52 numbers, which keeps nodes apart with
// no agreement between them, and each of its starts moves on by 17 billion.
// All stay below 2^53, which JavaScript and Lua hold exactly.
[[nodiscard]] constexpr std::int64_t client_id_base(NodeId node, std::uint64_t starts) {
  constexpr std::uint64_t kPlaces = 1ULL << 52, kIdsPerStart = 1ULL << 34;
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(node) % kPlaces + starts * kIdsPerStart % kPlaces);
}

// What the threads of one listener share. Each has a Service, which only its own loop may touch.
struct Services {
  std::vector<Service*> each;  // Complete before any of the loops runs.
  std::atomic<std::int64_t> last_session = 0;
  std::atomic<std::size_t> connections = 0;
  std::atomic<std::ptrdiff_t> held_bytes = 0;  // Of requests and replies.
  std::atomic<std::int64_t> most_tracked_keys = 1'000'000;
  std::atomic<std::uint64_t> evicted_at_reset = 0;  // By the whole cluster.
  SlowLog slow;
  LatencyMonitor latency;
  SnapshotShop snapshots;
  sentinel::Names sentinel_names;
};

}  // namespace ringkv::redis
