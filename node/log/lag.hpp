#pragma once

#include <map>

#include "node/log/replica.hpp"

// Which replicas are behind. A coordinator knows who lacks what it has committed, and a replica knows when it has had
// to refuse a run. Neither is enough alone: a log may have no coordinator, and a replica may have heard nothing.

namespace ringkv {

struct LagCount {
  std::uint32_t arcs = 0;                  // That this node votes on.
  std::map<NodeId, std::uint32_t> behind;  // On how many of them each node is, this one included.
};

// It passes over a log whose majority is down, which nobody can catch up on. A node that `was_away` takes itself to be
// behind until it hears otherwise.
[[nodiscard]] LagCount count_lag(const std::map<LogId, Replica>& replicas, bool was_away);

// Tells the other voters of each ballot that this node has taken and does not use. An idle term under a lower one would
// otherwise never learn that it is over, and its replicas would not be caught up until the next request.
void announce_unused_ballots(const Context& context, const std::map<LogId, Replica>& replicas);

}  // namespace ringkv
