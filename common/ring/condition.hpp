#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "common/ring/ring.hpp"

// How a ring fares with the nodes that are up. `status`, the dashboard and the metrics all say what these compute.

namespace ringkv {

using Serving = std::set<NodeId>;

// For each serving node that fails to reach some others that serve, those others.
using CutLinks = std::map<NodeId, std::vector<NodeId>>;

// In fractions of the ring, and so of all keys.
struct Outage {
  double unavailable = 0;       // No majority of the replicas serves.
  double under_replicated = 0;  // Fewer serve than the replica count. This includes the unavailable.
  CutLinks cut_links;
  bool catching_up = false;  // A node that serves is not known to have all its keys' writes.
};

// `filled` is ascending: the arcs of a move that need a majority of their new replicas too.
[[nodiscard]] Outage outage_of(const Ring& ring, const Serving& serving, std::span<const ArcIndex> filled);
// Of what each node says that it cannot reach, the part that is about two serving members.
[[nodiscard]] CutLinks cut_links(const Ring& ring, const Serving& serving, CutLinks unreachable);
// "node1 cannot reach node2", for each node that has a cut link.
[[nodiscard]] std::vector<std::string> describe_links(const Ring& ring, const CutLinks& links);
// The part of the move under way that is done, or 0.
[[nodiscard]] double moved_share(const Ring& ring, std::span<const ArcIndex> filled);
// One sentence, which begins with Unavailable, Partly unavailable, Degraded, Moving, Catching up or Healthy.
[[nodiscard]] std::string headline(const Ring& ring, const Outage& outage);
// "catching up, with 120 of 384 arcs to go".
[[nodiscard]] std::string describe_lag(std::uint32_t behind, std::uint32_t arcs);
// "its clock is 3 h ahead of the members' median".
[[nodiscard]] std::string describe_clock(Duration error);

}  // namespace ringkv
