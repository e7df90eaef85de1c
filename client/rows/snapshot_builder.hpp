#pragma once

#include "client/rows/row.hpp"
#include "client/rows/spool.hpp"
#include "common/rdb/writer.hpp"

namespace ringkv::rows {

// Writes the rows as a snapshot of Redis's. No key may come twice, and each needs its deadline rather than its time to
// live. Loaded scripts are left out, as Redis leaves them.
// It waits in `directory`, as Spool::create() takes that.
Result<Spool> build_snapshot(RowSource& source, const std::string& directory = "",
                             rdb::Dialect dialect = rdb::Dialect::kRedis);

}  // namespace ringkv::rows
