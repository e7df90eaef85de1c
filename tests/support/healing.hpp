#pragma once

#include "tests/support/cluster.hpp"

// How a test ends that has harmed a node. Neither repairs anything: the replicas must come level by themselves.

namespace ringkv::test {

// `cluster verify` comes to find nothing. Every member must be up.
void check_verified(const Cluster& cluster);
// The same, once every node there has been is thawed or started again.
void check_heals(Cluster& cluster);

}  // namespace ringkv::test
