#pragma once

#include <algorithm>
#include <map>
#include <span>

#include "common/ring/condition.hpp"
#include "common/wire/gossip.hpp"

namespace ringkv {

// The part of the move under way that is done, or 0: what is filled, or what the keys streamed so far suggest.
[[nodiscard]] inline double move_progress(const Ring& ring, std::span<const ArcIndex> filled,
                                          std::span<const NodeStatus> statuses) {
  constexpr double kMostByEstimate = 0.99;
  if (ring.moving_arcs().empty()) return 0;
  std::map<NodeId, double> lengths;
  double length_to_gain = 0;
  for (ArcIndex arc = 0; arc < ring.arc_count(); ++arc) {
    const Replicas replicas = ring.replicas(arc);
    const auto length = static_cast<double>(ring.arc(arc).length());
    for (const NodeId node : replicas.current) lengths[node] += length;
    length_to_gain += length * static_cast<double>(replicas.gaining.size());
  }
  double held = 0, length_held = 0, received = 0;
  for (const NodeStatus& status : statuses) {
    if (status.intake.epoch != ring.epoch()) continue;
    held += static_cast<double>(status.intake.held);
    length_held += lengths[status.id];
    received += static_cast<double>(status.intake.received);
  }
  // Keys are spread evenly.
  const double expected = length_held > 0 ? held / length_held * length_to_gain : 0;
  const double estimate = expected > 0 ? std::min(received / expected, kMostByEstimate) : 0;
  return std::max(moved_share(ring, filled), estimate);
}

[[nodiscard]] inline double move_progress(const Ring& ring, const GossipState& heard) {
  return move_progress(ring, heard.filled_in(ring.epoch()), heard.statuses);
}

}  // namespace ringkv
