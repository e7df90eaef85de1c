#pragma once

#include <optional>
#include <string>
#include <unordered_map>

#include "common/wire/record.hpp"

namespace ringkv {

// The records that a coordinator last served from warm arcs, which spare it the lookup in its store. While a term
// lasts only its batches change a value, so a record stays the latest for as long as its ballot stands.
class RecordCache {
 public:
  explicit RecordCache(std::size_t max_bytes) : max_bytes_(max_bytes) {}

  // Removes the record, so that a batch which fails leaves nothing behind.
  std::optional<Record> take(const std::string& key, const Ballot& ballot);
  // Tombstones are left out, since a purge erases them without a batch.
  [[nodiscard]] static bool suits(const Record& record);
  void keep(const std::string& key, const Ballot& ballot, Record record);

 private:
  struct Slot {
    Ballot ballot;  // None while the record is taken.
    Record record;
    std::size_t bytes = 0;
  };

  void evict_one();

  std::unordered_map<std::string, Slot> slots_;
  std::size_t max_bytes_, bytes_ = 0;
  std::size_t hand_ = 0;  // Sweeps the buckets, so that eviction needs no list to keep in order.
};

}  // namespace ringkv
