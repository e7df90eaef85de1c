#include "node/store/rocks/reclaimer.hpp"

#include <rocksdb/db.h>

#include <map>

#include "node/store/rocks/rest.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kReclaimInterval = 500ms;
constexpr Duration kLongestPauseAfterFailure = 8s;
constexpr std::uint64_t kLeastProgressBytes = 64 * kKiB;
constexpr std::size_t kMaxSampledKeys = 1024;
constexpr std::size_t kPlaceBytes = 1 + 4;
constexpr std::size_t kShorterThanAnyKey = 3;

// Those of a level below the first, whose tables are in order and apart.
std::span<const rocksdb::SstFileMetaData> tables_under(const rocksdb::SstFileMetaData& table,
                                                       const rocksdb::LevelMetaData& level) {
  using Table = rocksdb::SstFileMetaData;
  const auto first = std::ranges::lower_bound(level.files, table.smallestkey, {}, &Table::largestkey);
  return {first, std::ranges::upper_bound(first, level.files.end(), table.largestkey, {}, &Table::smallestkey)};
}

}  // namespace

void Reclaimer::Debt::add(const Debt& more) {
  if (more.last.empty()) return;
  bytes += more.bytes;
  if (last.empty() || more.first < first) first = more.first;
  if (more.last > last) last = more.last;
}

Reclaimer::Reclaimer(Engine& engine, rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family,
                     std::function<bool()> prepare)
    : engine_(engine),
      db_(db),
      family_(family),
      prepare_(std::move(prepare)),
      thread_(std::bind_front(&Reclaimer::run, this)) {}

std::uint64_t Reclaimer::stored_bytes(const std::string& from, const std::string& to, bool in_memory_too) const {
  const rocksdb::Range range(from, to);
  std::uint64_t bytes = 0;
  rocksdb::SizeApproximationOptions options;
  options.include_memtables = in_memory_too;
  db_.GetApproximateSizes(options, family_, &range, 1, &bytes).PermitUncheckedError();
  return bytes;
}

void Reclaimer::note(const Edit& erase) {
  const bool is_range = erase.kind == Edit::Kind::kEraseRange;
  const std::uint64_t bytes = is_range ? stored_bytes(erase.key, erase.value, true) : 0;
  const std::scoped_lock lock(mutex_);
  if (bytes >= space::kLargeRangeBytes) return large_.push_back({bytes, erase.key, erase.value});
  if (is_range) return scattered_.add({bytes, erase.key, erase.value});
  unweighed_.add({0, erase.key, erase.key});
  if (++keys_ <= kMaxSampledKeys) return sample_.push_back(erase.key);
  if (const std::uint64_t slot = random_.below(keys_); slot < kMaxSampledKeys) sample_[slot] = erase.key;
}

// A table's index charges a block to its last key. So a large value weighs what it does, and small ones do on average.
void Reclaimer::weigh_keys() {
  std::unique_lock lock(mutex_);
  const std::vector<std::string> sample = std::exchange(sample_, {});
  const std::uint64_t keys = std::exchange(keys_, 0);
  Debt debt = std::exchange(unweighed_, {});
  lock.unlock();
  if (sample.empty()) return;
  // Those of one table and position together: a large value, or a collection of a few large pages, is like a range.
  std::map<std::string, Debt> places;
  for (const std::string& key : sample) {
    places[key.substr(0, kPlaceBytes)].add({stored_bytes(key, key + '\0', false), key, key});
  }
  lock.lock();
  for (const auto& [prefix, place] : places) {
    const bool large = place.bytes >= space::kLargeRangeBytes;
    if (large) large_.push_back(place);
    debt.bytes += place.bytes * keys / sample.size() - (large ? place.bytes : 0);
  }
  scattered_.add(debt);
}

// What an earlier process erased and did not live to compact is known only from the tables.
void Reclaimer::inherit() {
  rocksdb::TablePropertiesCollection tables;
  db_.GetPropertiesOfAllTables(family_, &tables).PermitUncheckedError();
  std::uint64_t bytes = 0, values = 0, erases = 0, ranges = 0;
  for (const auto& [name, table] : tables) {
    bytes += table->data_size;
    values += table->num_entries - table->num_deletions;
    erases += table->num_deletions - table->num_range_deletions;
    ranges += table->num_range_deletions;
  }
  // A range could cover anything, so it is taken to cover enough to matter to a disk that is short of room.
  const std::uint64_t estimate =
      bytes / std::max<std::uint64_t>(values, 1) * std::min(erases, values) + (ranges > 0 ? bytes / 16 : 0);
  if (estimate == 0) return;
  const std::scoped_lock lock(mutex_);
  scattered_.add({estimate, "", std::string(8, '\xff')});
}

Reclaimer::Debt Reclaimer::take_due() {
  const DiskSpace disk = engine_.space();
  const std::scoped_lock lock(mutex_);
  Debt due = scattered_;
  for (const Debt& range : large_) due.add(range);
  if (space::worth_reclaiming(disk, due.bytes)) {
    scattered_ = {};
    large_.clear();
    return due;
  }
  if (large_.empty()) return {};
  due = std::move(large_.back());
  large_.pop_back();
  return due;
}

// A compaction would keep what a snapshot still shows.
bool Reclaimer::outwait_snapshots(const std::stop_token& stop) const {
  using Properties = rocksdb::DB::Properties;
  for (const std::uint64_t erased_by = db_.GetLatestSequenceNumber();;) {
    std::uint64_t snapshots = 0, oldest = 0;
    db_.GetIntProperty(Properties::kNumSnapshots, &snapshots);
    db_.GetIntProperty(Properties::kOldestSnapshotSequence, &oldest);
    if (snapshots == 0 || oldest >= erased_by) return true;
    if (!rest_for(stop, kReclaimInterval)) return false;
  }
}

// RocksDB would take the files of a sparse level together, and with them all that lies between them in the next.
std::string Reclaimer::end_of_step(const Debt& debt) const {
  rocksdb::ColumnFamilyMetaData tree;
  db_.GetColumnFamilyMetaData(family_, &tree);
  std::map<std::string, std::uint64_t> bytes_from;
  for (const rocksdb::LevelMetaData& level : tree.levels) {
    for (const rocksdb::SstFileMetaData& file : level.files) {
      if (debt.first < file.smallestkey && file.smallestkey < debt.last) bytes_from[file.smallestkey] += file.size;
    }
  }
  const std::uint64_t most = space::compaction_step(engine_.space());
  for (std::uint64_t total = 0; const auto& [key, bytes] : bytes_from) {
    total += bytes;
    if (total > most) return key;
  }
  return debt.last;
}

// Returns what is still owed.
Reclaimer::Debt Reclaimer::compact(Debt debt, const std::stop_token& stop) {
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  options.allow_write_stall = true;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  Debt failed;
  for (bool done = false; !done;) {
    const auto began = std::chrono::steady_clock::now();
    std::string end = end_of_step(debt);
    const rocksdb::Slice first(debt.first), last(end);
    // The later steps may make the room that this one lacks.
    if (!prepare_() || !db_.CompactRange(options, family_, &first, &last).ok()) failed.add({0, debt.first, end});
    // So that it takes half of one thread at most.
    const bool goes_on = rest_for(stop, std::chrono::ceil<Duration>(std::chrono::steady_clock::now() - began));
    done = !goes_on || end == debt.last;
    debt.first = std::move(end);
  }
  failed.bytes = debt.bytes;
  return failed;
}

// RocksDB 7 ends a table only before a key, so one that ends in an erased range can reach far past its last record.
// Compacting it then takes all that lies under it at once. Erases of keys that cannot exist give it places to cut, if
// each falls inside a table of the last level: elsewhere RocksDB sees that it is needless, and drops it.
void Reclaimer::cut_wide_tables(const Debt& debt) {
  rocksdb::ColumnFamilyMetaData tree;
  db_.GetColumnFamilyMetaData(family_, &tree);
  const DiskSpace disk = engine_.space();
  rocksdb::WriteBatch cuts;
  for (const rocksdb::LevelMetaData& level : std::span(tree.levels).subspan(1, tree.levels.size() - 2)) {
    for (const rocksdb::SstFileMetaData& table : level.files) {
      if (table.largestkey < debt.first || debt.last < table.smallestkey) continue;
      const std::span<const rocksdb::SstFileMetaData> under = tables_under(table, tree.levels.back());
      std::uint64_t bytes = 0;
      for (const rocksdb::SstFileMetaData& each : under) bytes += each.size;
      if (space::has_spare(disk, bytes) || under.size() < 2) continue;
      for (const rocksdb::SstFileMetaData& each : under)
        cuts.Delete(family_, each.largestkey.substr(0, kShorterThanAnyKey)).PermitUncheckedError();
    }
  }
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  unlogged.no_slowdown = true;
  if (cuts.Count() > 0) db_.Write(unlogged, &cuts).PermitUncheckedError();
}

void Reclaimer::run(const std::stop_token& stop) {
  inherit();
  Debt failed;
  Duration pause{}, waited{};  // Before that is tried again with nothing new erased.
  while (rest_for(stop, kReclaimInterval)) {
    weigh_keys();
    if (!engine_.damage().empty()) continue;  // It would fail on that file.
    Debt debt = take_due();
    waited += kReclaimInterval;
    if (debt.bytes > 0 || waited >= pause) debt.add(std::exchange(failed, {}));
    if (debt.bytes == 0 || !outwait_snapshots(stop)) continue;
    const std::uint64_t before = engine_.space().data;
    failed.add(compact(debt, stop));
    const bool is_stuck = failed.bytes > 0 && engine_.space().data + kLeastProgressBytes > before;
    pause = is_stuck ? std::clamp(2 * pause, kReclaimInterval, kLongestPauseAfterFailure) : Duration{};
    waited = {};
    if (failed.bytes > 0 && !stop.stop_requested()) cut_wide_tables(failed);
  }
}

}  // namespace ringkv
