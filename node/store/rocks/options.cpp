#include "node/store/rocks/options.hpp"

#include <rocksdb/cache.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/table.h>

#include "node/store/rocks/file_system.hpp"
#include "node/store/rocks/logger.hpp"
#include "node/store/rocks/memtable.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr double kIndexShareOfCache = 0.75;  // That values cannot push indexes and filters out of.

class StallListener final : public rocksdb::EventListener {
 public:
  explicit StallListener(std::function<void(bool)> tell) : tell_(std::move(tell)) {}

  void OnStallConditionsChanged(const rocksdb::WriteStallInfo& info) override {
    const bool stalled = info.condition.cur != rocksdb::WriteStallCondition::kNormal;
    if (stalled != (info.condition.prev != rocksdb::WriteStallCondition::kNormal)) tell_(stalled);
  }

 private:
  std::function<void(bool)> tell_;
};

}  // namespace

rocksdb::Options tuned(const RocksOptions& given, std::uint64_t capacity) {
  rocksdb::Options options;
  options.create_if_missing = true;
  options.create_missing_column_families = true;
  options.env = given.env != nullptr ? given.env : node_files();
  // The default would pass over damage in the middle of the log, and silently drop the acknowledged writes after it.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  if (given.on_stall) options.listeners.push_back(std::make_shared<StallListener>(given.on_stall));
  options.max_bgerror_resume_count = 0;
  options.max_open_files = given.max_open_files;
  options.allow_fallocate = false;
  options.info_log = make_logger(given.warn);
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;

  // A compaction holds its input and its output at once, so none may be larger than the reserve.
  const std::uint64_t flush_bytes = space::flush_bytes(capacity);
  options.write_buffer_size = std::min(given.memory_bytes / 16, flush_bytes);
  options.target_file_size_base = flush_bytes / 2;
  options.max_bytes_for_level_base = 4 * flush_bytes;
  options.max_compaction_bytes = 4 * flush_bytes;  // It can take up to three times that.
  options.max_manifest_file_size = flush_bytes;
  options.max_write_buffer_number = 3;
  options.level0_file_num_compaction_trigger = kFlushesPerCompaction;
  options.level0_slowdown_writes_trigger = kFlushesBeforeStall;
  // Writes only slow down. A change of options waits for a stopped write, which may never learn that it can go on.
  options.level0_stop_writes_trigger = 1'000'000;
  options.max_total_wal_size = 4 * options.write_buffer_size;
  options.memtable_factory = btree_memtables();
  options.compression = rocksdb::kLZ4Compression;
  options.level_compaction_dynamic_level_bytes = true;
  options.compaction_readahead_size = 256 * kKiB;
  options.bytes_per_sync = kMiB;  // Or one large flush would hold up the syncs of the log.

  rocksdb::BlockBasedTableOptions table;
  table.format_version = 5;         // RocksDB 9 would write 6, which 7.8 calls corrupt.
  table.checksum = rocksdb::kXXH3;  // Debian's build works out a CRC without the processor's instruction.
  table.block_cache = rocksdb::NewLRUCache(given.memory_bytes / 4, 2, false, kIndexShareOfCache);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  // In pieces, so that they stay within the cache, and one that is missing costs a small read.
  table.cache_index_and_filter_blocks = true;
  table.partition_filters = true;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  // A large value gets a block of its own, which a look at the keys around it does not have to read.
  table.block_size_deviation = 99;
  // RocksDB takes that deviation off this too, which leaves 2 KiB for a piece of a filter. The index is cut with it.
  table.metadata_block_size = 200 * kKiB;
  table.index_shortening = rocksdb::BlockBasedTableOptions::IndexShorteningMode::kNoShortening;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

}  // namespace ringkv
