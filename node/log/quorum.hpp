#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "common/ring/ring.hpp"

namespace ringkv {

// Who holds one arc in one epoch, and which of them make a quorum. A view into its ring.
//
// In a moving epoch the arc is one of the old layout, and its voters are the old replicas. The new layout cuts it into
// pieces, and a node that gains a piece is a learner: it is sent that piece's entries, and has no vote in a takeover.
struct Quorum {
  struct Piece {
    ArcIndex index = 0;
    Replicas replicas;
  };

  Quorum(const Ring& ring, ArcIndex whole_arc);

  [[nodiscard]] bool votes(NodeId node) const { return contains(voters, node); }
  // Whether the node holds the piece in which the span begins.
  [[nodiscard]] bool holds(NodeId node, const Span& span) const;

  // `agrees` is a predicate on nodes.
  template <class Agrees>
  [[nodiscard]] bool majority(Agrees agrees) const {
    return static_cast<std::size_t>(std::ranges::count_if(voters, agrees)) >= needed;
  }
  // L10: a majority of the old replicas and, for each piece, a majority of the new.
  template <class Agrees>
  [[nodiscard]] bool joint_majority(Agrees agrees) const {
    return majority(agrees) && std::ranges::all_of(pieces, [&](const Piece& piece) {
             return static_cast<std::size_t>(std::ranges::count_if(piece.replicas.next, agrees)) >=
                    piece.replicas.next_needed;
           });
  }

  const Ring& ring;
  ArcIndex arc;
  std::vector<Piece> pieces;
  std::vector<Span> spans;         // Of the pieces, ascending.
  std::span<const NodeId> voters;  // In the order in which they coordinate.
  std::size_t needed = 0;
  std::vector<NodeId> learners;
  bool changes = false;  // It must be filled before the move can end.
};

}  // namespace ringkv
