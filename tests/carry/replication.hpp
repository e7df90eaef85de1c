#pragma once

#include "common/base/random.hpp"
#include "tests/carry/any_redis.hpp"

// For tests in which ringkv follows a Redis, or a Redis follows ringkv.

namespace ringkv::test {

// One of each type for each number.
[[nodiscard]] std::vector<Words> writes_to(std::uint64_t number, std::uint64_t value);
// Most would show if they were applied twice, and some if a key had expired a moment early. Some fail, as they may.
[[nodiscard]] std::vector<Words> random_writes(Random& random, std::uint64_t numbers);

// With the first node.
void check_ends_equal(Cluster& cluster, const SourceRedis& redis);

// Writes a key through the node, and waits until the replica has it.
[[nodiscard]] bool replica_catches_up(const SourceRedis& replica, const NodeProcess& node);
// Returns once it has caught up.
void replicate(const SourceRedis& replica, const NodeProcess& node);

}  // namespace ringkv::test
