#pragma once

#include <vector>

#include "node/membership/standing.hpp"

// Gossip may be seconds old, so a change starts only on what nodes answer now.

namespace ringkv {

struct Roll {
  std::vector<NodeId> alive;  // They answered.
  std::vector<NodeId> fit;    // They can also store.
};
Task<Roll> call_roll(Standing& standing, std::vector<NodeId> nodes);

// Whether the change that `moving` begins could finish with the nodes that are up. Fails with Cause::kInvalid if it
// would put out a node that is alive, or evict one that can store, and otherwise with Cause::kNoQuorum.
Task<Status> check_can_move(Standing& standing, RingPtr moving);

}  // namespace ringkv
