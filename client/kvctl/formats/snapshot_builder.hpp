#pragma once

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/formats/spool.hpp"

namespace ringkv::kvctl {

// Writes the rows as a snapshot of Redis's. No key may come twice, and each needs its deadline rather than its time to
// live. Loaded scripts are left out, as Redis leaves them.
Result<Spool> build_snapshot(RowSource& source);

}  // namespace ringkv::kvctl
