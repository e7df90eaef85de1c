#include "node/store/rocks_engine.hpp"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/perf_level.h>
#include <rocksdb/snapshot.h>
#include <rocksdb/table.h>

#include <array>
#include <atomic>
#include <condition_variable>
#include <filesystem>
#include <mutex>
#include <thread>

#include "common/base/loop.hpp"
#include "common/base/text.hpp"
#include "node/store/records.hpp"
#include "node/store/rocks_bulk.hpp"
#include "node/store/rocks_journal.hpp"
#include "node/store/rocks_status.hpp"

namespace ringkv {
namespace {

// In the order of Space.
constexpr std::array kFamilies{"default", "meta", "state"};
constexpr std::uint64_t kMaxReserveBytes = 256 * kMiB;
constexpr Duration kRoomCheckInterval = 5ms;
constexpr std::uint64_t kMinErasesWorthCompacting = 1000;

// RocksDB's own recovery from a full disk waits for more room than a small one has, and blocks ours meanwhile.
class ManualRecovery final : public rocksdb::EventListener {
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* automatic) override {
    *automatic = false;
  }
};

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

rocksdb::Options tuned(const RocksOptions& given) {
  rocksdb::Options options;
  options.create_if_missing = options.create_missing_column_families = true;
  if (given.env != nullptr) options.env = given.env;
  // The default would pass over damage in the middle of the log, and silently drop the acknowledged writes after it.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.listeners.push_back(std::make_shared<ManualRecovery>());
  if (given.on_stall) options.listeners.push_back(std::make_shared<StallListener>(given.on_stall));
  options.max_open_files = given.max_open_files;
  options.allow_fallocate = false;
  options.info_log_level = rocksdb::InfoLogLevel::WARN_LEVEL;
  options.max_log_file_size = kMiB;
  options.keep_log_file_num = 2;
  options.stats_dump_period_sec = options.stats_persist_period_sec = 0;

  options.write_buffer_size = given.memory_bytes / 16;
  options.max_write_buffer_number = 3;
  options.max_total_wal_size = 4 * options.write_buffer_size;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.02;
  options.compression = rocksdb::kLZ4Compression;
  options.level_compaction_dynamic_level_bytes = true;
  options.bytes_per_sync = kMiB;  // Or one large flush would hold up the syncs of the log.

  rocksdb::BlockBasedTableOptions table;
  table.format_version = 5;  // RocksDB 9 would write 6, which 7.8 calls corrupt.
  table.block_cache = rocksdb::NewLRUCache(given.memory_bytes / 4, 2);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.cache_index_and_filter_blocks = table.pin_l0_filter_and_index_blocks_in_cache = true;
  // A large value gets a block of its own, which a look at the keys around it does not have to read.
  table.block_size_deviation = 99;
  table.index_type = rocksdb::BlockBasedTableOptions::kBinarySearchWithFirstKey;
  table.index_shortening = rocksdb::BlockBasedTableOptions::IndexShorteningMode::kNoShortening;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

Status scan_at(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, const rocksdb::Snapshot* snapshot,
               std::string_view from, std::string_view to, const Reader::Visitor& visit) {
  const rocksdb::Slice bound(to);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound;
  options.fill_cache = false;
  options.snapshot = snapshot;
  const std::unique_ptr<rocksdb::Iterator> cursor(db.NewIterator(options, family));
  cursor->Seek(from);
  while (cursor->Valid() && visit(cursor->key().ToStringView(), cursor->value().ToStringView())) cursor->Next();
  return status_of(cursor->status());
}

using Families = std::vector<rocksdb::ColumnFamilyHandle*>;

class RocksSnapshot final : public Reader {
 public:
  RocksSnapshot(rocksdb::DB& db, const Families& families) : db_(db), families_(families), snapshot_(&db) {}

  Status scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) override {
    return scan_at(db_, families_[static_cast<std::size_t>(space)], snapshot_.snapshot(), from, to, visit);
  }

 private:
  rocksdb::DB& db_;
  const Families& families_;
  rocksdb::ManagedSnapshot snapshot_;
};

class RocksEngine final : public Engine {
 public:
  RocksEngine(const RocksOptions& options, rocksdb::DB* db, Families families)
      : directory_(options.directory),
        db_(db),
        families_(std::move(families)),
        journal_(open_journal(*db->GetEnv(), options.directory, options.on_sync)) {
    discard_bulks(*db->GetEnv(), directory_);
    janitor_ = std::jthread([this](const std::stop_token& stop) { reclaim_space(stop); });
  }
  ~RocksEngine() override {
    janitor_.request_stop();
    db_->DisableManualCompaction();
    janitor_.join();
    for (rocksdb::ColumnFamilyHandle* handle : families_) db_->DestroyColumnFamilyHandle(handle).PermitUncheckedError();
  }

  Result<Value> get(Space space, std::string_view key) override {
    std::string value;
    const rocksdb::Status status = db_->Get({}, family(space), key, &value);
    if (status.IsNotFound()) return Value();
    if (!status.ok()) return status_of(status).error();
    return Value(std::move(value));
  }

  std::optional<Value> get_cached(Space space, std::string_view key) override {
    rocksdb::ReadOptions options;
    options.read_tier = rocksdb::kBlockCacheTier;
    std::string value;
    const rocksdb::Status status = db_->Get(options, family(space), key, &value);
    if (status.IsNotFound()) return Value();
    // RocksDB reports success, with an empty value, when the table file is not open.
    if (!status.ok() || value.empty()) return std::nullopt;
    return Value(std::move(value));
  }

  Status scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) override {
    return scan_at(*db_, family(space), nullptr, from, to, visit);
  }

  Status write(const std::vector<Edit>& edits, bool sync) override {
    rocksdb::SetPerfLevel(rocksdb::kDisable);  // Or this thread counts each comparison of keys.
    rocksdb::WriteBatch batch;
    rocksdb::Status status = resume();
    for (const Edit& edit : edits) {
      if (status.ok()) status = add(batch, edit);
    }
    rocksdb::WriteOptions options;
    options.sync = sync;
    options.disableWAL = !sync;  // The journal has it.
    return note(status.ok() ? db_->Write(options, &batch) : status);
  }

  Status flush() override {
    const rocksdb::Status resumed = resume();
    return note(resumed.ok() ? db_->Flush({}, families_) : resumed);
  }

  std::shared_ptr<Reader> pin() override { return std::make_shared<RocksSnapshot>(*db_, families_); }

  std::shared_ptr<Bulk> begin_bulk() override {
    const auto needed = [this](const Edit& edit) { return worth_erasing(edit); };
    return make_bulk({*this, *db_, family(Space::kState), directory_, ++bulks_, needed});
  }

  Journal& journal() override { return *journal_; }

  bool has_room() override {
    // Each group commit asks, and the answer costs a system call.
    const auto now = std::chrono::steady_clock::now();
    if (now - looked_at_.load() < kRoomCheckInterval) return !full_;
    looked_at_ = now;
    std::error_code unknown;
    const std::filesystem::space_info space = std::filesystem::space(directory_, unknown);
    const std::uint64_t reserve = std::min<std::uint64_t>(kMaxReserveBytes, space.capacity / 10);
    // A little more to resume than to stop, so that the node does not flap.
    full_ = !unknown && space.available < (full_ ? reserve + reserve / 4 : reserve);
    return !full_;
  }

 private:
  rocksdb::ColumnFamilyHandle* family(Space space) const { return families_[static_cast<std::size_t>(space)]; }

  rocksdb::Status resume() { return failed_ ? db_->Resume() : rocksdb::Status::OK(); }
  Status note(const rocksdb::Status& status) {
    failed_ = !status.ok();
    return status_of(status);
  }

  rocksdb::Status add(rocksdb::WriteBatch& batch, const Edit& edit) {
    if (edit.kind == Edit::Kind::kPut) return batch.Put(family(edit.space), edit.key, edit.value);
    if (edit.kind == Edit::Kind::kErase) {
      // The other records come and go all the time, and take little room.
      if (is_flushed(edit.key, std::nullopt)) ++erased_keys_;
      return batch.Delete(family(edit.space), edit.key);
    }
    return worth_erasing(edit) ? batch.DeleteRange(family(edit.space), edit.key, edit.value) : rocksdb::Status::OK();
  }

  // Range deletes slow every read until they are compacted, and many would find nothing.
  bool worth_erasing(const Edit& edit) {
    bool holds_any = false;
    const Status looked = scan(edit.space, edit.key, edit.value, [&](std::string_view, std::string_view) {
      holds_any = true;
      return false;
    });
    if (looked && !holds_any) return false;
    const rocksdb::Range range(edit.key, edit.value);
    std::uint64_t bytes = 0;
    db_->GetApproximateSizes({.include_memtables = true}, family(edit.space), &range, 1, &bytes).PermitUncheckedError();
    erased_bytes_[static_cast<std::size_t>(edit.space)] += bytes + 1;
    return true;
  }

  std::uint64_t property(Space space, const std::string& name) const {
    std::uint64_t value = 0;
    db_->GetIntProperty(family(space), name, &value);
    return value;
  }

  // RocksDB frees erased data only as new writes push it down, so a quiet node would keep it for ever.
  void reclaim_space(const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    for (std::uint64_t seen = 0; !never.wait_for(lock, stop, 2s, [&] { return stop.stop_requested(); });) {
      compact_if_worth_it(Space::kFormat1, 0);
      const std::uint64_t keys = erased_keys_;
      const bool still_erasing = std::exchange(seen, keys) != keys;
      if (!still_erasing && compact_if_worth_it(Space::kState, keys)) erased_keys_ = seen = 0;
    }
  }

  bool compact_if_worth_it(Space space, std::uint64_t erased_keys) {
    using Properties = rocksdb::DB::Properties;
    std::atomic<std::uint64_t>& erased_bytes = erased_bytes_[static_cast<std::size_t>(space)];
    if (erased_keys < kMinErasesWorthCompacting && erased_bytes == 0) return false;
    const std::uint64_t stored_bytes = property(space, Properties::kTotalSstFilesSize);
    const bool worth_it =
        4 * erased_keys >= property(space, Properties::kEstimateNumKeys) || 10 * erased_bytes > stored_bytes;
    std::error_code unknown;
    if (!worth_it || std::filesystem::space(directory_, unknown).available < 2 * stored_bytes) return false;
    erased_bytes = 0;
    rocksdb::CompactRangeOptions options;
    options.exclusive_manual_compaction = false;
    options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
    db_->CompactRange(options, family(space), nullptr, nullptr).PermitUncheckedError();
    return true;
  }

  std::string directory_;
  std::unique_ptr<rocksdb::DB> db_;
  Families families_;
  std::unique_ptr<Journal> journal_;
  std::atomic<bool> failed_ = false, full_ = false;
  std::atomic<std::uint64_t> erased_keys_ = 0, bulks_ = 0;
  std::array<std::atomic<std::uint64_t>, kFamilies.size()> erased_bytes_{};
  std::atomic<std::chrono::steady_clock::time_point> looked_at_{};
  std::jthread janitor_;
};

}  // namespace

Result<std::unique_ptr<Engine>> open_rocks(const RocksOptions& options) {
  std::error_code error;
  std::filesystem::create_directories(options.directory, error);
  if (error) return Error{Cause::kInvalid, error.message()};

  const rocksdb::Options rocks = tuned(options);
  std::vector<rocksdb::ColumnFamilyDescriptor> families;
  for (const char* name : kFamilies) families.emplace_back(name, rocks);
  // Those that a newer version added are opened too, so that its format number can be read and refused.
  std::vector<std::string> existing;
  rocksdb::DB::ListColumnFamilies(rocks, options.directory, &existing).PermitUncheckedError();
  for (const std::string& name : existing) {
    if (std::ranges::count(kFamilies, name) == 0) families.emplace_back(name, rocks);
  }
  Families handles;
  rocksdb::DB* db = nullptr;
  const rocksdb::Status status = rocksdb::DB::Open(rocks, options.directory, families, &handles, &db);
  if (status.ok()) return std::unique_ptr<Engine>(new RocksEngine(options, db, std::move(handles)));

  const std::string reason = printable(status.ToString());
  if (reason.find("While lock file") != std::string::npos)
    return Error{Cause::kInvalid, "it is locked, in use by another kvnode"};
  return Error{Cause::kInvalid,
               status.IsCorruption() ? reason + "; empty it, and the node replaces its old self" : reason};
}

}  // namespace ringkv
