#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/wire/bulletin.hpp"

namespace ringkv {

// A wall clock further than this from the members' median is wrong.
inline constexpr Duration kMaxClockError = 2min;

// How far the wall clock is ahead of the steady one.
inline Duration wall_lead(const Loop& loop) { return loop.wall().time_since_epoch() - loop.now().time_since_epoch(); }

// What gossip says of the cluster, as a snapshot that any thread can read.
struct View {
  struct Node {
    std::string address;
    std::uint64_t life = 0;
    bool up = false;
    bool on_time = true;  // Its clock is not wrong.
    bool full = false;
    bool mending = false;
    bool reaches_us = true;
    bool operator==(const Node&) const = default;
  };
  std::map<NodeId, Node> nodes;
  Tunables tunables;
  Epoch filled_epoch = 0;
  std::vector<ArcIndex> filled;
  bool all_upgraded = false;            // No member runs release 1, as far as is known.
  bool proven = false;                  // This node may vote: see Card::unproven.
  std::optional<Duration> median_lead;  // The wall_lead() of the median clock, once another member's is known.

  [[nodiscard]] bool up(NodeId node) const { return nodes.contains(node) && nodes.at(node).up; }
  // Whether the node should leave an arc with these voters to another, for its wrong clock or its damaged data.
  [[nodiscard]] bool stands_aside(NodeId node, std::span<const NodeId> voters) const {
    const auto is_fit = [this](NodeId each) { return nodes.at(each).on_time && !nodes.at(each).mending; };
    const auto can_lead = [&](NodeId voter) { return up(voter) && is_fit(voter); };
    return nodes.contains(node) && !is_fit(node) && std::ranges::any_of(voters, can_lead);
  }
  // The time for deadlines and request ids: this node's, or the median if that is wrong. A jump is caught at once.
  [[nodiscard]] WallTime time(const Loop& loop) const {
    const WallTime own = loop.wall();
    if (!median_lead) return own;
    const WallTime median(std::chrono::floor<WallTime::duration>(loop.now().time_since_epoch() + *median_lead));
    return std::chrono::abs(own - median) > kMaxClockError ? median : own;
  }
  [[nodiscard]] bool full(NodeId node) const { return nodes.contains(node) && nodes.at(node).full; }
  [[nodiscard]] bool is_filled(Epoch epoch, ArcIndex arc) const {
    return epoch == filled_epoch && std::binary_search(filled.begin(), filled.end(), arc);
  }
  bool operator==(const View&) const = default;
};
using ViewPtr = std::shared_ptr<const View>;

}  // namespace ringkv
