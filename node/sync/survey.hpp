#pragma once

#include <map>
#include <vector>

#include "node/register/rounds.hpp"

namespace ringkv {

// How the replicas of one chunk of an arc compare.
struct Survey {
  struct Row {
    Entry newest;  // Whole if this node is a holder, and otherwise only its outline.
    std::vector<NodeId> holders;
  };
  std::vector<Row> rows;  // In ring order.
  Place end;              // The lowest at which any replica's chunk ended.
  std::vector<NodeId> voters;
  std::map<NodeId, Floor> floors;
};

// Lists the range on this node, and sends the others a digest, so that equal replicas exchange almost nothing.
Task<Result<Survey>> survey(const Context& context, Rounds& rounds, TermPtr term, List request, Rounds::Until until);

}  // namespace ringkv
