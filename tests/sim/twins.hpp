#pragma once

#include <array>
#include <string>
#include <vector>

#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

// Pairs of counters that only ever change together, in one entry. If the two differ, half an entry has been applied.
// They begin in one arc at different positions, so that moves come to cut between them.
class Twins {
 public:
  using Pair = std::array<std::string, 2>;

  Twins(Cluster& cluster, std::size_t count);

  // One attempt at incrementing or reading both. With `as_rival`, that node must coordinate it.
  Task<Result<Outcome>> call(Client& client, NodeId node, Pair pair, Operation operation, bool as_rival);
  // Any of those, at any replica.
  Task<Result<Outcome>> call_at_random(Client& client);
  // Reads each key alone, once no call is in flight.
  void check();

  std::vector<Pair> pairs;

 private:
  void compare(const Pair& pair, const Outcome& first, const Outcome& second);

  Cluster& cluster_;
};

}  // namespace ringkv::sim
