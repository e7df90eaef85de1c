#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "common/ring/ring.hpp"

namespace ringkv {

// Who holds one log in one epoch, and which of them make a quorum. A view into its ring.
//
// In a moving epoch the log is one of the old layout, and its voters are the old replicas. The new layout cuts it into
// pieces, and a node that gains a piece is a learner: it is sent that piece's entries, and has no vote in a takeover.
struct Quorum {
  Quorum(const Ring& ring, LogId log);

  [[nodiscard]] bool votes(NodeId node) const { return contains(voters, node); }
  // What bounds that suit a log of one arc are multiplied by.
  [[nodiscard]] std::size_t weight() const { return std::clamp<std::size_t>(arcs.size() / 8, 1, 16); }
  [[nodiscard]] Region held_by(NodeId node) const;

  // `agrees` is a predicate on nodes.
  template <class Agrees>
  [[nodiscard]] bool majority(Agrees agrees) const {
    return static_cast<std::size_t>(std::ranges::count_if(voters, agrees)) >= needed;
  }
  // L10: a majority of the old replicas and, for each piece, a majority of the new.
  template <class Agrees>
  [[nodiscard]] bool joint_majority(Agrees agrees) const {
    return majority(agrees) && std::ranges::all_of(pieces, [&](const Replicas& piece) {
             return static_cast<std::size_t>(std::ranges::count_if(piece.next, agrees)) >= piece.next_needed;
           });
  }

  const Ring& ring;
  LogId log;
  std::span<const ArcIndex> arcs;
  Region region;
  std::vector<Replicas> pieces;
  std::span<const NodeId> voters;  // In the order in which they coordinate.
  std::size_t needed = 0;
  std::vector<NodeId> learners;
  bool changes = false;  // It must be filled before the move can end.
};

}  // namespace ringkv
