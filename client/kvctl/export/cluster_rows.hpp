#pragma once

#include <optional>

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/session.hpp"
#include "client/router/pinned_instant.hpp"

namespace ringkv::kvctl {

// Hands `take` the rows of the keys under --prefix, in that database or else in all, with a progress bar. It stops
// early if standard output fails, and fails soon after an interrupt.
//
// A snapshot's rows include the loaded scripts. Without one each key is as it was at some instant of its own, and one
// whose node is lost is read afresh.
Status for_each_row(Session& session, PinnedInstant* snapshot, std::optional<Database> database, const TakeRow& take);

}  // namespace ringkv::kvctl
