#pragma once

#include <rocksdb/db.h>

#include "node/store/rocks/engine.hpp"

// What is checked before a data directory is written to, and what a clean stop leaves for those checks. All of it
// blocks.

namespace ringkv {

// RocksDB 7.8's own aborts the process at the next line after one that a full disk refused. Its errors reach the node's
// log.
[[nodiscard]] std::shared_ptr<rocksdb::Logger> no_logger();

// Fails with Cause::kInvalid, having changed no whole record, if the directory must not be opened. Otherwise it deletes
// the tables and the ends of RocksDB's logs that were left unfinished.
Status inspect_directory(const RocksOptions& given, const rocksdb::Options& rocks);
// Why the database did not open, with advice only if it is damaged.
[[nodiscard]] Error refusal_to_open(const rocksdb::Status& status);

// Call after a flush, so that the loss of its record from the manifest is not taken for an unfinished write. If this
// fails, the next start only checks less.
void mark_flushed(rocksdb::DB& db);

// Flushes everything, and with it a copy of the journal. So the next start depends on no file that is appended to, but
// for the manifest, whose loss it can tell. Nothing may be written afterwards.
Status seal_directory(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* meta,
                      const std::function<rocksdb::Status()>& flush);
// Puts back whatever the journal has lost since then. Call it before the journal is used.
Status unseal_directory(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* meta);

}  // namespace ringkv
