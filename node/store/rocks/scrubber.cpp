#include "node/store/rocks/scrubber.hpp"

#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/sst_file_reader.h>
#include <rocksdb/table.h>

#include "node/store/rocks/rest.hpp"

namespace ringkv {
namespace {

using ScrubClock = std::chrono::steady_clock;

constexpr Duration kFirstScrub = 2s;
constexpr Duration kLeastRestBetweenScrubs = 30s;
constexpr int kRestToScrubRatio = 20;
constexpr std::uint64_t kScrubBytesPerSecond = 8 * kMiB;
constexpr Duration kComplaintPoll = 200ms;
constexpr std::size_t kMaxComplaints = 16;

// A table's footer has no checksum, and a wrong byte there reads as a format that RocksDB does not support. An I/O
// error may be no fault of the file's, as when descriptors have run out.
bool blames_file(const rocksdb::Status& status) {
  return status.IsCorruption() || status.IsNotSupported() || status.IsInvalidArgument();
}

std::vector<rocksdb::LiveFileMetaData> live_tables(rocksdb::DB& db) {
  std::vector<rocksdb::LiveFileMetaData> files;
  db.GetLiveFilesMetaData(&files);
  return files;
}

}  // namespace

void Scrubber::start(rocksdb::DB& db, std::function<void()> on_damage) {
  db_ = &db;
  on_damage_ = std::move(on_damage);
  thread_ = std::jthread(std::bind_front(&Scrubber::run, this));
}

void Scrubber::suspect(const rocksdb::Status& status) {
  if (!blames_file(status)) return;
  const std::scoped_lock lock(mutex_);
  if (complaints_.size() < kMaxComplaints) complaints_.insert(status.ToString());
}

std::vector<Damage> Scrubber::found() const {
  const std::scoped_lock lock(mutex_);
  return found_;
}

void Scrubber::run(const std::stop_token& stop) {
  for (ScrubClock::duration rest = kFirstScrub; wait(stop, rest);) {
    const auto began = ScrubClock::now();
    for (const rocksdb::LiveFileMetaData& file : live_tables(*db_)) {
      examine(file, stop);
      if (!wait(stop, Duration(1s) * file.size / kScrubBytesPerSecond)) return;
    }
    rest = std::max<ScrubClock::duration>(kLeastRestBetweenScrubs, kRestToScrubRatio * (ScrubClock::now() - began));
  }
}

// Meanwhile it looks into complaints, in which RocksDB names the file.
bool Scrubber::wait(const std::stop_token& stop, ScrubClock::duration duration) {
  for (const auto until = ScrubClock::now() + duration; ScrubClock::now() < until;) {
    if (!rest_for(stop, std::min(kComplaintPoll, std::chrono::ceil<Duration>(until - ScrubClock::now())))) return false;
    std::unique_lock lock(mutex_);
    const std::set<std::string> complaints = std::exchange(complaints_, {});
    lock.unlock();
    if (complaints.empty()) continue;
    for (const rocksdb::LiveFileMetaData& file : live_tables(*db_)) {
      const auto names_it = [&file](const std::string& text) { return text.find(file.name) != std::string::npos; };
      if (std::ranges::any_of(complaints, names_it)) examine(file, stop);
    }
  }
  return !stop.stop_requested();
}

// Damage seldom comes alone. Found one file at a time, it would fail a reader, and reopen the store, for each.
void Scrubber::examine(const rocksdb::LiveFileMetaData& file, const std::stop_token& stop) {
  const bool is_first = found().empty();
  check(file);
  if (!is_first || found().empty()) return;
  for (const rocksdb::LiveFileMetaData& other : live_tables(*db_)) {
    if (!stop.stop_requested()) check(other);
  }
}

void Scrubber::check(const rocksdb::LiveFileMetaData& file) {
  const std::vector<Damage> known = found();
  if (std::ranges::count(known, file.relative_filename, &Damage::file) > 0) return;
  // With options of its own, so that no cache can answer for the disk. It reads the pieces of a filter only if it has
  // a policy for them, and the database cannot open a table that has a bad one.
  rocksdb::BlockBasedTableOptions table;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(1));
  rocksdb::Options options;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.env = db_->GetEnv();
  rocksdb::SstFileReader reader(options);
  rocksdb::Status status = reader.Open(file.directory + "/" + file.relative_filename);
  if (status.ok()) status = reader.VerifyChecksum();
  if (!blames_file(status)) return;
  on_damage_();
  const std::scoped_lock lock(mutex_);
  found_.push_back({file.relative_filename, file.column_family_name == "state", file.smallestkey, file.largestkey});
}

}  // namespace ringkv
