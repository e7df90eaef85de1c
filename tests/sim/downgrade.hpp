#pragma once

#include <string>
#include <vector>

#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

// Stops every node of a cluster that holds no keys yet, and leaves their disks as release 1 could have: each key's
// acknowledged record on a quorum, and on the other replicas an older one, none, or one that was never acknowledged.
// The history gets the calls that explain them. With `in_mid_join` a new node is half way in, or has just been filled.
void downgrade(Cluster& cluster, const std::vector<std::string>& keys, bool in_mid_join);

}  // namespace ringkv::sim
