#include "node/store/rocks/backlog.hpp"

#include <rocksdb/db.h>

#include "node/store/rocks/rest.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kJamPoll = 250ms;
constexpr Duration kPauseAfterFailure = 1s;
constexpr std::uint64_t kLeastTableBytes = 16 * kKiB;

using TableInfo = rocksdb::SstFileMetaData;
using Tables = std::span<const TableInfo>;
using Tree = rocksdb::ColumnFamilyMetaData;

// A compaction of some tables into a lower level.
struct Step {
  Tables tables;
  std::size_t into = 0;
  std::uint64_t bytes = 0;  // With those that they overlap there. It writes no more.
};

std::uint64_t size_of(Tables tables) {
  std::uint64_t bytes = 0;
  for (const TableInfo& table : tables) bytes += table.size;
  return bytes;
}

// Those of a level below the first that overlap the tables. RocksDB takes neighbours that share a key together.
Tables overlapping(Tables tables, Tables level) {
  const std::string& from = std::ranges::min_element(tables, {}, &TableInfo::smallestkey)->smallestkey;
  const std::string& to = std::ranges::max_element(tables, {}, &TableInfo::largestkey)->largestkey;
  const auto joins_previous = [level](Tables::iterator at) {
    return at != level.begin() && at != level.end() && std::prev(at)->largestkey == at->smallestkey;
  };
  auto first = std::ranges::lower_bound(level, from, {}, &TableInfo::largestkey);
  auto past = std::ranges::upper_bound(first, level.end(), to, {}, &TableInfo::smallestkey);
  if (first == past) return {};
  while (joins_previous(first)) --first;
  while (joins_previous(past)) ++past;
  return {first, past};
}

Step step_of(const Tree& tree, Tables tables, std::size_t into) {
  return {tables, into, size_of(tables) + size_of(overlapping(tables, tree.levels.at(into).files))};
}

// Of as many tables of level 0 as fit, or of one. The oldest are last, and must go first.
Step oldest_flushes(const Tree& tree, std::size_t base, const DiskSpace& disk) {
  for (Tables tables = tree.levels.front().files;; tables = tables.subspan(1)) {
    const Step step = step_of(tree, tables, base);
    if (tables.size() == 1 || space::fits_compaction(disk, step.bytes)) return step;
  }
}

Step cheapest_of(const Tree& tree, std::size_t level) {
  const Tables all = tree.levels.at(level).files;
  Step cheapest{.bytes = DiskSpace::kBoundless};
  for (std::size_t next = 0; next < all.size();) {
    const Step step = step_of(tree, overlapping(all.subspan(next, 1), all), level + 1);
    if (step.bytes < cheapest.bytes) cheapest = step;
    next += step.tables.size();
  }
  return cheapest;
}

// One for each level, the best first. Each moves data down, and so makes the steps above it smaller.
std::vector<Step> steps_for(const Tree& tree, std::size_t base, const DiskSpace& disk, std::uint64_t base_bytes) {
  std::vector<Step> steps{oldest_flushes(tree, base, disk)};
  for (std::size_t level = base; level + 1 < tree.levels.size(); ++level) {
    if (!tree.levels[level].files.empty()) steps.push_back(cheapest_of(tree, level));
  }
  // Or each part of level 0 would write a larger base level again.
  const bool takes_all = steps.front().tables.size() == tree.levels.front().files.size();
  if (!takes_all && steps.size() > 1 && tree.levels.at(base).size > base_bytes) std::swap(steps[0], steps[1]);
  // The others are worth a try too, since much of what they read may be erased.
  std::ranges::stable_partition(steps, [&disk](const Step& step) { return space::fits_compaction(disk, step.bytes); });
  return steps;
}

// Unlike in its own compactions, RocksDB does not end a table once it spans too much of the next level. Keys are spread
// evenly, so a size does as well.
std::uint64_t table_bytes(const Tree& tree, const Step& step, const rocksdb::Options& options) {
  std::uint64_t under = 0;
  for (std::size_t level = step.into + 1; under == 0 && level < tree.levels.size(); ++level)
    under = size_of(overlapping(step.tables, tree.levels[level].files));
  const std::uint64_t tables = 1 + 2 * under / options.max_compaction_bytes;
  return std::min(std::max(step.bytes / tables, kLeastTableBytes), options.target_file_size_base);
}

}  // namespace

void Backlog::start() { thread_ = std::jthread(std::bind_front(&Backlog::run, this)); }

void Backlog::hold_for_good() {
  {
    const std::scoped_lock lock(mutex_);
    held_for_good_ = true;
  }
  hold(true);
}

bool Backlog::hold(bool held) {
  const std::scoped_lock lock(mutex_);
  held |= held_for_good_;
  if (std::exchange(held_, held) != held)
    db_.SetOptions(family_, {{"disable_auto_compactions", held ? "true" : "false"}}).PermitUncheckedError();
  return !held_for_good_;
}

Backlog::Progress Backlog::advance() {
  Tree tree;
  db_.GetColumnFamilyMetaData(family_, &tree);
  const std::size_t flushes = tree.levels.front().files.size();
  if (flushes == 0) return Progress::kDone;
  std::uint64_t base = 1;
  db_.GetIntProperty(family_, rocksdb::DB::Properties::kBaseLevel, &base);
  const rocksdb::Options options = db_.GetOptions(family_);
  for (const Step& step : steps_for(tree, base, meter_.measure(), options.max_bytes_for_level_base)) {
    std::vector<std::string> names;
    for (const TableInfo& table : step.tables) names.push_back(table.name);
    rocksdb::CompactionOptions how;
    how.compression = options.compression;
    how.output_file_size_limit = table_bytes(tree, step, options);
    rocksdb::CompactionJobInfo job{};
    const rocksdb::Status status =
        db_.CompactFiles(how, family_, names, static_cast<int>(step.into), -1, nullptr, &job);
    meter_.note_end(job);
    if (status.ok()) return step.into == base && names.size() == flushes ? Progress::kDone : Progress::kSome;
  }
  return Progress::kNone;
}

void Backlog::run(const std::stop_token& stop) {
  while (rest_for(stop, kJamPoll)) {
    if (!meter_.is_jammed()) continue;
    for (Progress made = Progress::kSome; made != Progress::kDone;) {
      if (!rest_for(stop, made == Progress::kNone ? kPauseAfterFailure : 0s) || !hold(true)) return;
      made = advance();
    }
    meter_.note_unjammed();
    hold(false);
  }
}

}  // namespace ringkv
