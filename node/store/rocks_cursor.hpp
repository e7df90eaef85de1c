#pragma once

#include <rocksdb/db.h>

#include <memory>
#include <string_view>

namespace ringkv {

// One iterator for many ranges of keys. An arc is dozens of ranges, most of them empty, and making an iterator for each
// costs far more than the seek.
class RangeCursor {
 public:
  RangeCursor(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, const rocksdb::Snapshot* snapshot = nullptr) {
    rocksdb::ReadOptions options;
    options.iterate_upper_bound = &bound_;
    options.fill_cache = false;
    options.snapshot = snapshot;
    iterator_.reset(db.NewIterator(options, family));
  }
  RangeCursor(const RangeCursor&) = delete;
  RangeCursor& operator=(const RangeCursor&) = delete;

  // At the first key of [from, to). `to` must last until the next call.
  rocksdb::Iterator& seek(std::string_view from, std::string_view to) {
    bound_ = to;
    iterator_->Seek(from);
    return *iterator_;
  }

 private:
  rocksdb::Slice bound_;
  std::unique_ptr<rocksdb::Iterator> iterator_;
};

}  // namespace ringkv
