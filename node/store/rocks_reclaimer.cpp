#include "node/store/rocks_reclaimer.hpp"

#include <rocksdb/db.h>

#include "node/store/rocks_chore.hpp"

namespace ringkv {
namespace {

constexpr Duration kReclaimInterval = 500ms;
constexpr std::size_t kMaxSampledKeys = 1024;

}  // namespace

void Reclaimer::Debt::cover(const std::string& from, const std::string& to) {
  if (last.empty() || from < first) first = from;
  if (to > last) last = to;
}

Reclaimer::Reclaimer(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, std::function<bool(std::uint64_t)> worth_it)
    : db_(db), family_(family), worth_it_(std::move(worth_it)), thread_(std::bind_front(&Reclaimer::run, this)) {}

std::uint64_t Reclaimer::stored_bytes(const std::string& from, const std::string& to) const {
  const rocksdb::Range range(from, to);
  std::uint64_t bytes = 0;
  db_.GetApproximateSizes(rocksdb::SizeApproximationOptions(), family_, &range, 1, &bytes).PermitUncheckedError();
  return bytes;
}

void Reclaimer::note(const Edit& erase) {
  const bool is_range = erase.kind == Edit::Kind::kEraseRange;
  const std::uint64_t bytes = is_range ? stored_bytes(erase.key, erase.value) : 0;
  const std::scoped_lock lock(mutex_);
  debt_.cover(erase.key, is_range ? erase.value : erase.key);
  debt_.bytes += bytes;
  if (is_range) return;
  if (++keys_ <= kMaxSampledKeys) return sample_.push_back(erase.key);
  if (const std::uint64_t slot = random_.below(keys_); slot < kMaxSampledKeys) sample_[slot] = erase.key;
}

// A table's index charges a block to its last key. So a large value weighs what it does, and small ones do on average.
void Reclaimer::weigh_keys() {
  std::unique_lock lock(mutex_);
  const std::vector<std::string> sample = std::exchange(sample_, {});
  const std::uint64_t keys = std::exchange(keys_, 0);
  lock.unlock();
  if (sample.empty()) return;
  std::uint64_t bytes = 0;
  for (const std::string& key : sample) bytes += stored_bytes(key, key + '\0');
  lock.lock();
  debt_.bytes += bytes * keys / sample.size();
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
  const std::uint64_t estimate = bytes / std::max<std::uint64_t>(values, 1) * std::min(erases, values) + (ranges > 0 ? bytes / 16 : 0);
  if (estimate == 0) return;
  const std::scoped_lock lock(mutex_);
  debt_.bytes += estimate;
  debt_.cover("", std::string(8, '\xff'));
}

void Reclaimer::run(const std::stop_token& stop) {
  inherit();
  for (Duration pause = kReclaimInterval; rest_for(stop, pause);) {
    pause = kReclaimInterval;
    weigh_keys();
    std::unique_lock lock(mutex_);
    const std::uint64_t owed = debt_.bytes;
    lock.unlock();
    if (owed == 0 || !worth_it_(owed)) continue;
    lock.lock();
    const Debt debt = debt_;
    debt_.bytes = 0;
    if (keys_ == 0) debt_ = {};
    lock.unlock();

    std::uint64_t snapshots = 0;
    db_.GetIntProperty(rocksdb::DB::Properties::kNumSnapshots, &snapshots);
    rocksdb::CompactRangeOptions options;
    options.exclusive_manual_compaction = false;
    options.allow_write_stall = true;
    options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
    const rocksdb::Slice first(debt.first), last(debt.last);
    const auto began = std::chrono::steady_clock::now();
    const rocksdb::Status compacted = db_.CompactRange(options, family_, &first, &last);
    // So that it takes half of one thread at most.
    pause = std::max(pause, std::chrono::ceil<Duration>(std::chrono::steady_clock::now() - began));
    // What a snapshot still shows has been kept.
    if (compacted.ok() && snapshots == 0) continue;
    lock.lock();
    debt_.bytes += debt.bytes;
    debt_.cover(debt.first, debt.last);
  }
}

}  // namespace ringkv
