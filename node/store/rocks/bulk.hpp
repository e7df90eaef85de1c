#pragma once

#include "node/store/engine.hpp"

namespace rocksdb {
class ColumnFamilyHandle;
class DB;
class Env;
class Status;
}  // namespace rocksdb

namespace ringkv {

struct BulkTarget {
  Engine& engine;
  rocksdb::DB& db;
  rocksdb::ColumnFamilyHandle* family;
  std::string directory;
  std::uint64_t number;  // Tells this bulk's files from those of others.
  bool replaces;
  std::function<void(const Edit&)> on_erased;
  // Runs an ingestion, or returns nothing if the database cannot take one until it is reopened.
  std::function<std::optional<Status>(const std::function<rocksdb::Status()>&)> try_ingesting;
  std::function<void()> ask_for_reopening;
};

// Writes table files beside the database and ingests them. A small bulk is one synced write instead, since each file
// costs several syncs and a later compaction. Files that replace records land in level 0, where RocksDB stalls writes
// by their number. So such a bulk is small up to the size of a memtable, and past that has larger files.
[[nodiscard]] std::shared_ptr<Bulk> make_bulk(BulkTarget target);
// Deletes the files of the bulks that a crash cut short.
void discard_bulks(rocksdb::Env& env, const std::string& directory);

}  // namespace ringkv
