#include "node/log/quorum.hpp"

namespace ringkv {

Quorum::Quorum(const Ring& of, ArcIndex whole_arc) : ring(of), arc(whole_arc) {
  const Replicas last = ring.replicas(arc);
  // With its majority lost, the highest head may be with any survivor, or in what an interrupted move had copied.
  voters = last.orphaned ? last.all : last.current;
  needed = last.orphaned ? last.all.size() : last.current_needed;
  for (ArcIndex piece = arc; pieces.empty() || (piece != arc && ring.whole_arc(piece) == arc);) {
    const Replicas replicas = pieces.emplace_back(Piece{piece, ring.replicas(piece)}).replicas;
    std::ranges::copy(ring.arc(piece).spans(), std::back_inserter(spans));
    std::ranges::copy_if(replicas.gaining, std::back_inserter(learners),
                         [this](NodeId node) { return !votes(node) && !contains(learners, node); });
    changes |= replicas.moves || pieces.size() > 1;
    piece = (piece == 0 ? ring.arc_count() : piece) - 1;
  }
  std::ranges::sort(spans);
}

bool Quorum::holds(NodeId node, const Span& span) const {
  return votes(node) || contains(ring.replicas(ring.arc_at({static_cast<std::uint32_t>(span.from)})).all, node);
}

}  // namespace ringkv
