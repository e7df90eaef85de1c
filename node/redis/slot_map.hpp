#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/base/text.hpp"
#include "common/ring/hashes.hpp"
#include "common/wire/gossip.hpp"

namespace ringkv::redis {

using Slot = std::uint64_t;  // Wide, since the end of the last slot is 2^32.

// A ring with the balanced placement, as Redis Cluster clients see it. It only saves them a hop, since any node can
// serve any key: nodes that disagree about it cost time, never safety.
class SlotMap {
 public:
  // A member that has a Redis listener.
  struct Node {
    NodeId id = NodeId::kNone;
    HostPort address;
    bool up = false;

    // Forty hexadecimal digits, as clients expect.
    [[nodiscard]] std::string name() const;
    [[nodiscard]] std::string endpoint() const;
  };
  struct Range {
    Slot first = 0, last = 0;
    std::size_t node = 0;  // In nodes().
  };

  // Lists each slot under the first live replica of its larger part.
  SlotMap(const Ring& ring, const GossipState& gossip_state);

  [[nodiscard]] Epoch epoch() const { return epoch_; }
  [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }
  // Ascending. They cover every slot once, unless there are no nodes.
  [[nodiscard]] const std::vector<Range>& runs() const { return runs_; }
  [[nodiscard]] std::vector<Range> runs_of(NodeId id) const;
  [[nodiscard]] const Node& owner(Slot slot) const;

 private:
  [[nodiscard]] std::size_t choose_owner(const Replicas& replicas) const;

  Epoch epoch_;
  std::vector<Node> nodes_;  // By id.
  std::vector<Range> runs_;
};

}  // namespace ringkv::redis
