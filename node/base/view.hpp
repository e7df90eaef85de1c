#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "common/wire/gossip.hpp"
#include "node/base/cluster_clock.hpp"

namespace ringkv {

// What gossip says of the cluster, as a snapshot that any thread can read.
struct View {
  struct Node {
    std::string address;
    std::uint64_t life = 0;
    bool up = false;
    bool full = false;
    bool mending = false;
    bool reaches_us = true;
    bool operator==(const Node&) const = default;
  };
  std::map<NodeId, Node> nodes;
  Tunables tunables;
  Epoch filled_epoch = 0;
  std::vector<ArcIndex> filled;
  bool proven = false;  // This node may vote: see NodeStatus::unproven.
  ClusterClock clock;

  [[nodiscard]] bool up(NodeId node) const { return nodes.contains(node) && nodes.at(node).up; }
  // Whether the node should leave an arc with these voters to another, for its damaged data.
  [[nodiscard]] bool stands_aside(NodeId node, std::span<const NodeId> voters) const {
    const auto can_lead = [this](NodeId voter) { return up(voter) && !nodes.at(voter).mending; };
    return nodes.contains(node) && nodes.at(node).mending && std::ranges::any_of(voters, can_lead);
  }
  // For deadlines and request ids.
  [[nodiscard]] WallTime time(const Loop& loop) const { return clock.read(loop).time; }
  [[nodiscard]] bool full(NodeId node) const { return nodes.contains(node) && nodes.at(node).full; }
  [[nodiscard]] bool is_filled(Epoch epoch, ArcIndex arc) const {
    return epoch == filled_epoch && std::binary_search(filled.begin(), filled.end(), arc);
  }
  bool operator==(const View&) const = default;
};
using ViewPtr = std::shared_ptr<const View>;

}  // namespace ringkv
