#pragma once

#include "common/wire/messages.hpp"
#include "node/host.hpp"

// Exactly once: R6 to R8. These change a record in memory, and nothing counts until a Write round has stored it.

namespace ringkv {

// Turns an expired value into a tombstone, and says whether it did.
bool expire(Record& record, WallTime now);

// Applies a mutation unless its receipt shows that it has been, or its id cannot be checked. Executed or IdRefused.
Message apply_once(Record& record, const Execute& request, WallTime now);

// Drops the receipts that the sender of `request` has finished with, and those past the limits. It looks at them all,
// so call it once after a client's run of mutations.
void trim_receipts(Record& record, const Execute& request, WallTime now, const Limits& limits);

}  // namespace ringkv
