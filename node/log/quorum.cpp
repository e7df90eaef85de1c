#include "node/log/quorum.hpp"

namespace ringkv {

Quorum::Quorum(const Ring& of, LogId id) : ring(of), log(id), arcs(of.arcs_of(id)), region(of.region_of(arcs)) {
  const Replicas leading = ring.replicas_of(log);
  // With its majority lost, the highest head may be with any survivor, or in what an interrupted move had copied.
  voters = leading.orphaned ? leading.all : leading.current;
  needed = leading.orphaned ? leading.all.size() : leading.current_needed;
  for (const ArcIndex arc : arcs) {
    if (ring.piece_of(arc) != arc) continue;
    const Replicas& piece = pieces.emplace_back(ring.replicas(arc));
    std::ranges::copy_if(piece.gaining, std::back_inserter(learners),
                         [this](NodeId node) { return !votes(node) && !contains(learners, node); });
    changes |= piece.moves || pieces.size() > 1;
  }
}

Region Quorum::held_by(NodeId node) const {
  if (votes(node)) return region;
  std::vector<ArcIndex> held;
  std::ranges::copy_if(arcs, std::back_inserter(held),
                       [&](ArcIndex arc) { return contains(ring.replicas(arc).all, node); });
  return ring.region_of(held);
}

}  // namespace ringkv
