#pragma once

#include "node/server/shards.hpp"

// Gathers what the profiles say. Call these on the main loop, with the node's own name.

namespace ringkv {

Task<Activity> activity_of_node(Shards& shards, std::string name);
// A member that does not answer is listed as such.
Task<Activity> activity_of_cluster(Shards& shards, RingPtr ring, std::string name);

}  // namespace ringkv
