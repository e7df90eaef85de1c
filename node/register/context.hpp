#pragma once

#include "common/net/peers.hpp"
#include "node/host.hpp"
#include "node/register/replica.hpp"
#include "node/view.hpp"

namespace ringkv {

// What one shard's coordinating objects share. They all live for one epoch, so their ring never changes.
struct Context {
  Env env;
  NodeId self;
  RingPtr ring;
  const ViewPtr& view;
  Peers& peers;  // Reaches the node's own replica too.
  const Replica& replica;
  Limits limits;
};

}  // namespace ringkv
