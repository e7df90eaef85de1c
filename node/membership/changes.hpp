#pragma once

#include <optional>
#include <span>
#include <string>

#include "common/ring/ring.hpp"
#include "node/base/host.hpp"

// How one ring follows from another. No I/O, but choosing tokens can take seconds.

namespace ringkv {

// The moving ring that begins `change`, or with Cause::kInvalid why there can be none. Only a forced change may follow
// a moving ring, whose own change it cancels.
Result<RingPtr> begin_change(const Ring& ring, Change change);
// The stable ring that follows a moving one.
Result<RingPtr> end_change(const Ring& ring, Change::Ending ending, std::string reason = {});

// How `self` must go, if `ring` has no more place for it.
[[nodiscard]] std::optional<Exit> fate(const Ring& ring, NodeId self, bool was_member);

}  // namespace ringkv
