#include "node/store/rocks/scan.hpp"

#include <rocksdb/db.h>
#include <rocksdb/version.h>

namespace ringkv {
namespace {

// Before 8.7, the code that skips erased ranges forgets the error of a level that it cannot read, and goes on without
// that level (RocksDB's pull requests 11782 and 11786). The scan then misses records, or shows older or erased ones,
// and ends with an OK status. An iterator that ignores erased ranges does not run that code, and reads every block that
// the other needs. So one follows each scan, only to report errors.
constexpr bool kIteratorsHideErrors = std::pair(ROCKSDB_MAJOR, ROCKSDB_MINOR) < std::pair(8, 7);

}  // namespace

// One iterator serves all the ranges, since most are empty and making one costs far more than a seek.
rocksdb::Status scan_family(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, const rocksdb::Snapshot* snapshot,
                            std::span<const KeyRange> ranges, const Reader::Visitor& visit) {
  rocksdb::Slice bound;
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound;
  options.fill_cache = false;
  options.snapshot = snapshot;
  const std::unique_ptr<rocksdb::Iterator> at(db.NewIterator(options, family));
  options.ignore_range_deletions = true;
  const std::unique_ptr<rocksdb::Iterator> checker(kIteratorsHideErrors ? db.NewIterator(options, family) : nullptr);

  for (const KeyRange& range : ranges) {
    bound = range.to;
    at->Seek(range.from);
    while (at->Valid() && visit(at->key().ToStringView(), at->value().ToStringView())) at->Next();
    if (!at->status().ok()) return at->status();
    if (checker) {
      const rocksdb::Slice reached = at->Valid() ? at->key() : bound;
      checker->Seek(range.from);
      while (checker->Valid() && checker->key().compare(reached) < 0) checker->Next();
      if (!checker->status().ok()) return checker->status();
    }
    if (at->Valid()) break;
  }
  return rocksdb::Status::OK();
}

}  // namespace ringkv
