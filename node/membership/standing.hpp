#pragma once

#include "common/net/peers.hpp"
#include "node/membership/directory.hpp"
#include "node/store/disk.hpp"

namespace ringkv {

// Where the node stands, as the parts of membership share it. All of it belongs to the main loop.
struct Standing {
  Env env;
  Member self;
  Log log;
  Disk disk;
  Peers peers;
  Directory directory;
  RingPtr ring;  // The one in force, or null before the node has found a cluster.
  ViewPtr view = std::make_shared<View>();
};

}  // namespace ringkv
