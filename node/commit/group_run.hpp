#pragma once

#include "node/commit/attempt.hpp"
#include "node/commit/request_line.hpp"

namespace ringkv {

// For so long after it has come, a request lets a blocked command that has been woken have its key first.
inline constexpr Duration kLongestGivingWay = 250ms;

// Runs the group's requests one after another in the attempt, and gives each its answer. The group is cut short where
// it has done enough for one entry, or a request fails. False if it was cut so that a script can have a transaction to
// itself: then the attempt holds keys that the group may not need, and must be given up.
bool run_group(RequestLine& line, Attempt& attempt);

}  // namespace ringkv
