#pragma once

#include <span>
#include <string>

#include "common/ring/ring.hpp"

namespace ringkv {

// For an operator whose ring has arcs with no majority among the nodes that are `up`: whom they wait on, how much else
// does, and the ways out. Empty if every arc has a majority.
[[nodiscard]] std::string describe_stranded(const Ring& ring, std::span<const NodeId> up);

}  // namespace ringkv
