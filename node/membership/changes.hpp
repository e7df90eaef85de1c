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
// The ring that follows a stable one to give it that grouping. It is stable too, unless some log must be cut.
Result<RingPtr> regroup(const Ring& ring, const Grouping& wanted, std::uint64_t id);
// The stable ring that follows a moving one.
Result<RingPtr> end_change(const Ring& ring, Change::Ending ending, std::string reason = {});

// How `self` must go, if `ring` has no more place for it.
[[nodiscard]] std::optional<Exit> fate(const Ring& ring, NodeId self, bool was_member);

}  // namespace ringkv
