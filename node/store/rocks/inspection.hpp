#pragma once

#include <rocksdb/db.h>

#include "node/store/rocks/engine.hpp"

// What is checked before a data directory is written to. All of it blocks.

namespace ringkv {

// Fails with Cause::kInvalid, having changed no whole record, if the directory must not be opened. Otherwise it deletes
// the tables and the ends of RocksDB's logs that were left unfinished.
Status inspect_directory(const RocksOptions& given, const rocksdb::Options& rocks);
// Why the database did not open, with advice only if it is damaged.
[[nodiscard]] Error refusal_to_open(const rocksdb::Status& status);

// Call after a flush, so that the loss of its record from the manifest is not taken for an unfinished write. If this
// fails, the next start only checks less.
void mark_flushed(rocksdb::DB& db);

}  // namespace ringkv
