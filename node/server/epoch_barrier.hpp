#pragma once

#include "node/server/shards.hpp"

namespace ringkv {

// Takes all of a node's shards from one ring to the next together, so that no two are ever in different epochs. Call it
// on the main loop.
class EpochBarrier {
 public:
  // What the node has read from its disk.
  struct Stock {
    RingPtr ring;
    Holdings holdings;
    bool predates_logs = false;
  };

  EpochBarrier(Shards& shards, NodeId self, NodeOptions options, Stock stock);

  // Stops admitting, and waits until all that was admitted is on disk.
  Task<void> pause();
  // What must be stored together with the ring. May be called again with another.
  std::vector<Edit> prepare(const RingPtr& ring);
  // In the ring last prepared, or else the one that the node was opened with.
  void resume();

  // The one last resumed in, or null.
  [[nodiscard]] const RingPtr& ring() const { return ring_; }

 private:
  Shards& shards_;
  NodeId self_;
  const NodeOptions options_;
  bool predates_logs_;
  RingPtr ring_, next_ring_;
  Holdings paused_;  // Of ring_, while no shard has them.
  Handover next_;
};

}  // namespace ringkv
