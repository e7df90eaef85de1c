#pragma once

#include <map>

#include "node/log/term.hpp"

namespace ringkv {

// Compares one chunk of an arc on all its voters, as of one entry, so that writes in flight show no difference. Unless
// the request only checks, a copy that is damaged or differs from most is replaced. `reloads` counts how often each
// node has been told to, so that one which cannot be mended is reported in the end.
Task<Result<Repaired>> audit(Term& term, Repair request, std::map<NodeId, int>& reloads);

}  // namespace ringkv
