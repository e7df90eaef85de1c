#pragma once

#include <map>

#include "node/log/term.hpp"

namespace ringkv {

// What one term remembers of the repair of an arc from one chunk to the next.
struct RepairProgress {
  std::map<NodeId, int>
      reloads;  // How often each node has been told to, so that one that cannot be mended is reported.
  std::optional<Place> alike_to;  // All the voters' copies are alike from the start of the span to here,
  std::int64_t keys = 0;          // and have so many keys.
};

// Compares one chunk of an arc on all its voters, as of one entry, so that writes in flight show no difference. Unless
// the request only checks, a copy that is damaged or differs from the best is replaced, by a snapshot that its source
// gives only if it is whole.
Task<Result<Repaired>> audit(Term& term, Repair request, RepairProgress& progress);

}  // namespace ringkv
