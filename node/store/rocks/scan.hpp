#pragma once

#include "node/store/engine.hpp"

namespace rocksdb {
class ColumnFamilyHandle;
class DB;
class Snapshot;
class Status;
}  // namespace rocksdb

namespace ringkv {

// As Reader::scan_ranges(), as of that snapshot if there is one. It fails if any table that it needed could not be
// read, which an iterator of RocksDB before 8.7 does not always say.
rocksdb::Status scan_family(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, const rocksdb::Snapshot* snapshot,
                            std::span<const KeyRange> ranges, const Reader::Visitor& visit);

}  // namespace ringkv
