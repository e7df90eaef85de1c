#pragma once

#include "node/commit/log_state.hpp"

namespace ringkv {

// For the first term of an arc that release 1 had stored: appends the merge of a majority's old records, and then the
// entry that says that the log is whole.
Task<Status> found_on_old_records(LogState& state);

}  // namespace ringkv
