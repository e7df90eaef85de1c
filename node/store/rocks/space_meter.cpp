#include "node/store/rocks/space_meter.hpp"

#include <rocksdb/db.h>
#include <rocksdb/file_system.h>

#include <filesystem>

#include "node/store/rocks/file_system.hpp"
#include "node/store/rocks/options.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

// Each group commit asks for the space, and the answer costs system calls.
constexpr Duration kMeasureInterval = 5ms;

}  // namespace

// A table that a compaction writes.
class SpaceMeter::Output final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  Output(SpaceMeter& meter, int compaction, std::unique_ptr<FSWritableFile> file)
      : FSWritableFileOwnerWrapper(std::move(file)), meter_(meter), compaction_(compaction) {}

  using FSWritableFileOwnerWrapper::Append;
  rocksdb::IOStatus Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                           rocksdb::IODebugContext* debug) override {
    const std::optional<Earmark> room = meter_.grant(compaction_, data.size());
    // RocksDB logs the error, and a refusal must not read as if the disk had run out.
    rocksdb::IOStatus written = room ? FSWritableFileOwnerWrapper::Append(data, options, debug)
                                     : rocksdb::IOStatus::IOError(rocksdb::Status::kSpaceLimit);
    if (!room || written.IsNoSpace()) meter_.give_up(compaction_);
    return written;
  }

 private:
  SpaceMeter& meter_;
  int compaction_;
};

void SpaceMeter::start(const Subject& subject) {
  {
    const std::scoped_lock lock(mutex_);
    subject_.emplace(subject);
    files_ = subject.db.GetDBOptions().sst_file_manager;
    measured_at_ = {};
  }
  weigh_levels();
}

void SpaceMeter::stop() {
  const std::scoped_lock lock(mutex_);
  subject_.reset();
  files_ = nullptr;
}

DiskSpace SpaceMeter::measure() {
  const std::scoped_lock lock(mutex_);
  return current();
}

DiskSpace SpaceMeter::current() {
  if (!subject_) return volume_.measure();
  const auto now = std::chrono::steady_clock::now();
  const DiskSpace aged = space::with_earmarks(last_, subject_->engine.earmarks());
  if (now - measured_at_ < kMeasureInterval && space::is_ample(aged)) return aged;
  measured_at_ = now;
  last_ = measure_anew();
  // The policy counts on the ballast, so it must be gone before this node's own writes come to need it.
  volume_.trim_ballast(last_, subject_->stopped || space::is_writing(last_));
  return last_;
}

// Bytes pass from earmarks to memtables to files, and are looked for in that order, so that none is missed on its way.
DiskSpace SpaceMeter::measure_anew() {
  using Properties = rocksdb::DB::Properties;
  Engine& engine = subject_->engine;
  const std::uint64_t released = engine.earmarks().released();
  std::uint64_t unflushed = 0, tables = 0;
  subject_->db.GetAggregatedIntProperty(Properties::kCurSizeAllMemTables, &unflushed);
  DiskSpace disk = volume_.measure();
  subject_->db.GetAggregatedIntProperty(Properties::kLiveSstFilesSize, &tables);

  std::error_code unknown;
  std::erase_if(emptied_, [&](const auto& table) { return !std::filesystem::exists(table.first, unknown); });
  std::uint64_t not_scratch = tables;
  for (const auto& [path, bytes] : emptied_) not_scratch += bytes;
  disk.scratch = std::max(files_->GetTotalSize(), not_scratch) - not_scratch;
  disk.journal = engine.journal().untrimmed_bytes();
  disk.data = tables + std::min(unflushed, disk.journal);
  disk.next_compaction = subject_->damaged ? 0 : top_bytes_;
  disk.congested = !subject_->damaged && top_files_ >= kFlushesBeforeStall / 2;
  disk.owed = unflushed;
  disk.earmarked = released;
  disk = space::with_earmarks(disk, engine.earmarks());
  disk.full = space::is_full(disk, last_.full);
  return disk;
}

std::optional<Earmark> SpaceMeter::grant(int compaction, std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  if (compactions_[compaction].given_up || !space::has_spare(current(), bytes)) return std::nullopt;
  return Earmark(subject_ ? subject_->engine.earmarks() : unshared_, bytes);
}

// RocksDB installs nothing of a compaction that fails, but would sleep for a second before it deleted the tables.
void SpaceMeter::give_up(int compaction) {
  const std::scoped_lock lock(mutex_);
  Compaction& failed = compactions_[compaction];
  if (std::exchange(failed.given_up, true)) return;
  for (const std::string& table : failed.tables) {
    std::error_code error;
    const std::uint64_t bytes = std::filesystem::file_size(table, error);
    if (!error) std::filesystem::resize_file(table, 0, error);
    // RocksDB notes the size of a table only as it ends it.
    if (!error && table != failed.tables.back()) emptied_[table] = bytes;
  }
}

// All of level 0 is compacted at once, with all of the level below it, and no option bounds that.
void SpaceMeter::weigh_levels() {
  const std::scoped_lock lock(mutex_);
  if (!subject_) return;
  rocksdb::ColumnFamilyMetaData tree;
  subject_->db.GetColumnFamilyMetaData(subject_->state, &tree);
  std::uint64_t base_level = 1;
  subject_->db.GetIntProperty(subject_->state, rocksdb::DB::Properties::kBaseLevel, &base_level);
  top_files_ = tree.levels.front().files.size();
  top_bytes_ = tree.levels.front().size + tree.levels.at(base_level).size;
}

void SpaceMeter::OnTableFileCreationStarted(const rocksdb::TableFileCreationBriefInfo& table) {
  if (table.reason != rocksdb::TableFileCreationReason::kCompaction) return wrap_next_file({}, nullptr);
  const std::scoped_lock lock(mutex_);
  compactions_[table.job_id].tables.push_back(table.file_path);
  wrap_next_file(table.file_path, [this, job = table.job_id](WritableFilePtr file) {
    return std::make_unique<Output>(*this, job, std::move(file));
  });
}

void SpaceMeter::OnCompactionCompleted(rocksdb::DB* /*db*/, const rocksdb::CompactionJobInfo& compaction) {
  note_end(compaction);
}

void SpaceMeter::note_end(const rocksdb::CompactionJobInfo& compaction) {
  weigh_levels();
  const std::scoped_lock lock(mutex_);
  // One of a lower level is tried again and again too, and may always come before level 0.
  const bool holds_up_top = compaction.base_input_level == 0 || top_files_ >= kFlushesPerCompaction;
  if (compactions_[compaction.job_id].given_up && holds_up_top) jammed_ = true;
  compactions_.erase(compaction.job_id);
}

void SpaceMeter::OnFlushCompleted(rocksdb::DB* /*db*/, const rocksdb::FlushJobInfo& /*flush*/) { weigh_levels(); }

void SpaceMeter::OnExternalFileIngested(rocksdb::DB* /*db*/, const rocksdb::ExternalFileIngestionInfo& /*file*/) {
  weigh_levels();
}

}  // namespace ringkv
