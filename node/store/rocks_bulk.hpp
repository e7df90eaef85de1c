#pragma once

#include "node/store/engine.hpp"

namespace rocksdb {
class ColumnFamilyHandle;
class DB;
class Env;
}  // namespace rocksdb

namespace ringkv {

struct BulkTarget {
  Engine& engine;
  rocksdb::DB& db;
  rocksdb::ColumnFamilyHandle* family;
  std::string directory;
  std::uint64_t number;  // Tells this bulk's files from those of others.
  std::function<std::vector<const Edit*>(const std::vector<Edit>&)> needed_of;  // Those that would erase anything.
  std::function<void(const Edit&)> on_erased;
  // Runs an ingestion, or returns nothing if the database cannot take one until it is reopened.
  std::function<std::optional<Status>(const std::function<Status()>&)> try_ingesting;
  std::function<void()> ask_for_reopening;
};

// Writes table files beside the database and ingests them. A small bulk is one synced write instead, since each file
// costs several syncs and a later compaction.
[[nodiscard]] std::shared_ptr<Bulk> make_bulk(BulkTarget target);
// Deletes the files of the bulks that a crash cut short.
void discard_bulks(rocksdb::Env& env, const std::string& directory);

}  // namespace ringkv
