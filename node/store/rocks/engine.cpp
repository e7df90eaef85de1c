#include "node/store/rocks/engine.hpp"

#include <rocksdb/db.h>
#include <rocksdb/listener.h>
#include <rocksdb/perf_level.h>
#include <rocksdb/snapshot.h>

#include <array>
#include <atomic>
#include <mutex>
#include <set>
#include <thread>

#include "common/base/loop.hpp"
#include "common/base/text.hpp"
#include "node/journal/directory.hpp"
#include "node/journal/disk_errors.hpp"
#include "node/journal/journal.hpp"
#include "node/store/records.hpp"
#include "node/store/rocks/backlog.hpp"
#include "node/store/rocks/bulk.hpp"
#include "node/store/rocks/drop_table.hpp"
#include "node/store/rocks/file_system.hpp"
#include "node/store/rocks/inspection.hpp"
#include "node/store/rocks/options.hpp"
#include "node/store/rocks/reclaimer.hpp"
#include "node/store/rocks/rest.hpp"
#include "node/store/rocks/scan.hpp"
#include "node/store/rocks/scrubber.hpp"
#include "node/store/rocks/seal.hpp"
#include "node/store/rocks/space_meter.hpp"
#include "node/store/rocks/volume.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

// In the order of Space.
constexpr std::array kFamilies{"default", "meta", "state"};
constexpr Duration kResumeInterval = 250ms;
constexpr Duration kFlushPoll = 2ms;

// What RocksDB's own threads run into.
class ErrorListener final : public rocksdb::EventListener {
 public:
  Scrubber scrubber;
  std::atomic<bool> stopped = false;  // RocksDB takes no writes until it is resumed.

 private:
  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    scrubber.suspect(*error);
    // Such a compaction has changed nothing, and the cure for either takes writes.
    const bool lacks_room = error->IsNoSpace() || error->subcode() == rocksdb::Status::kSpaceLimit;
    if (reason == rocksdb::BackgroundErrorReason::kCompaction && (lacks_room || error->IsCorruption())) {
      *error = rocksdb::Status::OK();
    } else {
      stopped = true;
    }
  }
  // RocksDB's own recovery from a full disk waits for more room than a small one has, and blocks ours meanwhile.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* automatic) override {
    *automatic = false;
  }
};

using Families = std::vector<rocksdb::ColumnFamilyHandle*>;

class RocksEngine final : public Engine {
 public:
  RocksEngine(const RocksOptions& options, rocksdb::DB* db, Families families, std::shared_ptr<ErrorListener> errors,
              std::shared_ptr<SpaceMeter> meter)
      : directory_(options.directory),
        warn_(options.warn),
        on_miss_(options.on_miss),
        errors_(std::move(errors)),
        db_(db),
        families_(std::move(families)),
        journal_(open_journal(*db->GetEnv(), options.directory, options.on_sync, options.warn)),
        meter_(std::move(meter)),
        backlog_(*db_, family(Space::kState), *meter_) {
    meter_->start({*this, *db_, family(Space::kState), errors_->stopped, damaged_});
    for (const Space each : {Space::kFormat1, Space::kState}) {
      reclaimers_[static_cast<std::size_t>(each)].emplace(
          *this, *db_, family(each), [this] { return (resumed_ ? flush_all(true) : resume_or_wait()).ok(); });
    }
    backlog_.start();
    errors_->scrubber.start(*db_, [this] { hold_compactions(); });
    resumer_ = std::jthread([this](const std::stop_token& stop) {
      while (rest_for(stop, kResumeInterval)) resume_if_stopped().PermitUncheckedError();
    });
  }
  ~RocksEngine() override {
    stop_chores();
    meter_->stop();
    rocksdb::Env& env = *db_->GetEnv();
    for (rocksdb::ColumnFamilyHandle* handle : families_) db_->DestroyColumnFamilyHandle(handle).PermitUncheckedError();
    db_ = nullptr;
    if (errors_->stopped) return;  // What has replaced the condemned tables may not be stored.
    // If this fails, the next scrub finds the file again.
    for (const std::string& file : condemned_) {
      const Status dropped = drop_table(env, directory_, file);
      if (!dropped && warn_) warn_("could not drop the damaged table " + file + ": " + dropped.error().message);
    }
  }

  Result<Value> get(Space space, std::string_view key) override {
    std::string value;
    const rocksdb::Status status = db_->Get({}, family(space), key, &value);
    if (status.IsNotFound()) return Value();
    if (!status.ok()) return after_read(status).error();
    return Value(std::move(value));
  }

  std::optional<Value> get_cached(Space space, std::string_view key) override {
    const WithoutWaiting from_caches_alone;
    std::string value;
    const rocksdb::Status status = db_->Get({}, family(space), key, &value);
    if (status.IsNotFound()) return Value();
    if (status.ok()) return Value(std::move(value));
    if (on_miss_) on_miss_();
    return std::nullopt;
  }

  Status scan_ranges(Space space, std::span<const KeyRange> ranges, const Visitor& visit) override {
    return scan_at(nullptr, space, ranges, visit);
  }

  Status write_all(std::span<const Edit* const> edits, bool sync) override {
    rocksdb::SetPerfLevel(rocksdb::kDisable);  // Or this thread counts each comparison of keys.
    rocksdb::WriteBatch batch;
    rocksdb::Status status = resume_if_stopped();
    for (const Edit* edit : edits) {
      if (status.ok()) status = add(batch, *edit);
    }
    rocksdb::WriteOptions options;
    options.sync = sync;
    options.disableWAL = !sync;  // The journal has it.
    if (status.ok()) status = db_->Write(options, &batch);
    if (!status.ok()) return after_write(status);
    for (const Edit* edit : edits) {
      if (edit->kind != Edit::Kind::kPut) note_erased(*edit);
    }
    return Status::ok();
  }

  Status flush() override {
    const std::uint64_t file = journal_->newest_file();
    if (Status flushed = after_write(flush_all(false)); !flushed) return flushed;
    mark_flushed(*db_);
    journal_->allow_trimming(file);
    return Status::ok();
  }

  std::shared_ptr<Reader> pin() override { return std::make_shared<Pinned>(*this); }

  std::shared_ptr<Bulk> begin_bulk(bool replaces) override {
    return make_bulk({*this, *db_, family(Space::kState), directory_, ++bulks_, replaces,
                      std::bind_front(&RocksEngine::note_erased, this),
                      std::bind_front(&RocksEngine::try_ingesting, this), [this] { needs_reopening_ = true; }});
  }

  Journal& journal() override { return *journal_; }

  DiskSpace space() override { return meter_->measure(); }

  std::vector<Damage> damage() override { return errors_->scrubber.found(); }
  void condemn(const Damage& damage) override { condemned_.insert(damage.file); }
  bool needs_reopening() override { return needs_reopening_; }

  Status seal() override {
    stop_chores();
    return seal_directory(*db_, family(Space::kMeta), [this] { return flush_all(true); });
  }

 private:
  class Pinned final : public Reader {
   public:
    explicit Pinned(RocksEngine& engine) : engine_(engine), snapshot_(engine.db_.get()) {}

    Status scan_ranges(Space space, std::span<const KeyRange> ranges, const Visitor& visit) override {
      return engine_.scan_at(snapshot_.snapshot(), space, ranges, visit);
    }

   private:
    RocksEngine& engine_;
    rocksdb::ManagedSnapshot snapshot_;
  };

  rocksdb::ColumnFamilyHandle* family(Space space) const { return families_[static_cast<std::size_t>(space)]; }

  Status scan_at(const rocksdb::Snapshot* snapshot, Space space, std::span<const KeyRange> ranges,
                 const Visitor& visit) {
    return after_read(scan_family(*db_, family(space), snapshot, ranges, visit));
  }

  Status after_read(const rocksdb::Status& status) {
    errors_->scrubber.suspect(status);
    return status_of(status);
  }
  Status after_write(const rocksdb::Status& status) {
    if (!status.ok()) errors_->stopped = true;
    return status_of(status);
  }

  // RocksDB resumes after a full disk, but not after an error such as EIO or EDQUOT.
  rocksdb::Status resume_if_stopped() { return errors_->stopped ? resume_or_wait() : rocksdb::Status::OK(); }

  // It waits for another thread's attempt. RocksDB aborts if it is made to flush while its log has an error.
  rocksdb::Status resume_or_wait() {
    const std::scoped_lock resuming(resume_mutex_);
    if (!errors_->stopped.exchange(false)) return rocksdb::Status::OK();
    resumed_ = true;
    rocksdb::Status status = db_->Resume();
    if (status.ok()) return status;
    errors_->stopped = true;
    if (status.severity() >= rocksdb::Status::kFatalError && Volume(directory_).works()) needs_reopening_ = true;
    return status;
  }

  // Once resumed, RocksDB 7.8 goes on taking itself for stopped, though with no error to report. So a flush returns
  // before it is done, and an ingestion aborts the process.
  rocksdb::Status flush_all(bool may_stall_writes) {
    rocksdb::FlushOptions options;
    options.allow_write_stall = may_stall_writes;
    rocksdb::Status status = resume_or_wait();
    if (status.ok()) status = db_->Flush(options, families_);
    for (std::uint64_t unflushed = 0; status.ok() && resumed_; std::this_thread::sleep_for(kFlushPoll)) {
      db_->GetAggregatedIntProperty(rocksdb::DB::Properties::kNumImmutableMemTable, &unflushed);
      if (unflushed == 0) break;
      if (errors_->stopped) return rocksdb::Status::IOError("a flush failed");
    }
    return status;
  }

  std::optional<Status> try_ingesting(const std::function<rocksdb::Status()>& ingest) {
    const std::scoped_lock not_resuming(resume_mutex_);
    return resumed_ || errors_->stopped ? std::nullopt : std::optional(after_read(ingest()));
  }

  rocksdb::Status add(rocksdb::WriteBatch& batch, const Edit& edit) {
    if (edit.kind == Edit::Kind::kPut) return batch.Put(family(edit.space), edit.key, edit.value);
    if (edit.kind == Edit::Kind::kEraseRange) {
      if (rocksdb::Status added = batch.DeleteRange(family(edit.space), edit.key, edit.value); !added.ok())
        return added;
    }
    // For a range too. RocksDB cuts its files only between keys, and one file of many ranges would be compacted with
    // all the data at once, which a full disk has no room for.
    return batch.Delete(family(edit.space), edit.key);
  }

  void note_erased(const Edit& erase) {
    // The other records come and go all the time, and take little room.
    if (erase.kind == Edit::Kind::kErase && erase.space == Space::kState && !is_flushed(erase.key, std::nullopt))
      return;
    if (auto& reclaimer = reclaimers_[static_cast<std::size_t>(erase.space)]) reclaimer->note(erase);
  }

  // They would fail on the damaged file again and again, and RocksDB would stall the writes that replace it.
  void hold_compactions() {
    damaged_ = true;
    backlog_.hold_for_good();
  }

  void stop_chores() {
    if (!resumer_.joinable()) return;
    resumer_ = {};
    errors_->scrubber.stop();
    db_->DisableManualCompaction();
    backlog_.stop();
    for (auto& reclaimer : reclaimers_) reclaimer.reset();
  }

  std::string directory_;
  Warn warn_;
  std::function<void()> on_miss_;
  std::shared_ptr<ErrorListener> errors_;
  std::unique_ptr<rocksdb::DB> db_;
  Families families_;
  std::unique_ptr<FileJournal> journal_;
  std::atomic<bool> damaged_ = false, needs_reopening_ = false, resumed_ = false;
  std::atomic<std::uint64_t> bulks_ = 0;
  std::set<std::string> condemned_;
  std::mutex resume_mutex_;
  std::shared_ptr<SpaceMeter> meter_;

  Backlog backlog_;
  std::array<std::optional<Reclaimer>, kFamilies.size()> reclaimers_;
  std::jthread resumer_;
};

}  // namespace

Result<std::unique_ptr<Engine>> open_rocks(const RocksOptions& options) {
  if (const Status made = make_directory(options.directory); !made) return made.error();

  Volume volume(options.directory);
  rocksdb::Options rocks = tuned(options, volume.measure().capacity);
  if (const Status inspected = inspect_directory(options, rocks); !inspected) return inspected.error();
  if (const Status closed = make_private(options.directory); !closed && options.warn)
    options.warn("other users may have access to the data directory: " + closed.error().message);
  discard_bulks(*rocks.env, options.directory);
  if (const DiskSpace disk = volume.measure(); space::needs_ballast_back(disk)) volume.trim_ballast(disk, true);

  const auto errors = std::make_shared<ErrorListener>();
  rocks.listeners.push_back(errors);
  const auto meter = std::make_shared<SpaceMeter>(options.directory);
  rocks.listeners.push_back(meter);
  std::vector<rocksdb::ColumnFamilyDescriptor> families;
  for (const char* name : kFamilies) families.emplace_back(name, rocks);
  // RocksDB opens all of them or none.
  std::vector<std::string> existing;
  rocksdb::DB::ListColumnFamilies(rocks, options.directory, &existing).PermitUncheckedError();
  for (const std::string& name : existing) {
    if (std::ranges::count(kFamilies, name) == 0) families.emplace_back(name, rocks);
  }
  Families handles;
  rocksdb::DB* db = nullptr;
  const rocksdb::Status status = rocksdb::DB::Open(rocks, options.directory, families, &handles, &db);
  if (!status.ok()) return refusal_to_open(status);
  const Status unsealed = unseal_directory(*db, handles[static_cast<std::size_t>(Space::kMeta)]);
  std::unique_ptr<Engine> engine = std::make_unique<RocksEngine>(options, db, std::move(handles), errors, meter);
  if (!unsealed) return unsealed.error();
  return engine;
}

}  // namespace ringkv
