#include "node/store/rocks/bulk.hpp"

#include <fmt/core.h>
#include <rocksdb/db.h>
#include <rocksdb/snapshot.h>
#include <rocksdb/sst_file_reader.h>
#include <rocksdb/sst_file_writer.h>

#include "node/journal/disk_errors.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::string_view kBulkSuffix = ".bulk";
constexpr std::size_t kMaxSmallBytes = 256 * kKiB;
constexpr std::size_t kMaxWrittenInstead = 32 * kMiB;  // Of files that cannot be ingested.
// No record has these keys, and all lie between them.
constexpr std::string_view kLowestKey = "\x01", kHighestKey = "\xff";

class RocksBulk final : public Bulk {
 public:
  explicit RocksBulk(BulkTarget target) : target_(std::move(target)) {}
  ~RocksBulk() override {
    writer_ = nullptr;
    for (const std::string& file : created_) target_.db.GetEnv()->DeleteFile(file).PermitUncheckedError();
  }

  Status add(std::string_view key, std::string_view value) override {
    bytes_ += key.size() + value.size();
    if (!files_.empty()) return status_of(put(key, value));
    small_.push_back({Edit::Kind::kPut, Space::kState, std::string(key), std::string(value)});
    if (bytes_ <= kMaxSmallBytes) return Status::ok();
    for (const Edit& edit : std::exchange(small_, {})) {
      if (Status written = status_of(put(edit.key, edit.value)); !written) return written;
    }
    return Status::ok();
  }

  Status seal() override { return status_of(close()); }

 private:
  Status commit(const std::vector<Edit>& erased_ranges) override {
    if (!files_.empty() && (!target_.replaces || bytes_ > std::min(options_.write_buffer_size, kMaxWrittenInstead))) {
      if (const auto ingested = target_.try_ingesting([&] { return ingest(erased_ranges); })) return *ingested;
    }
    if (bytes_ > kMaxWrittenInstead) {
      target_.ask_for_reopening();
      return Error{Cause::kUnfit, "it must be reopened to take a snapshot"};
    }
    std::vector<Edit> edits = erased_ranges;
    edits.insert(edits.end(), small_.begin(), small_.end());
    for (const std::string& file : files_) {
      if (Status read = status_of(read_back(file, edits)); !read) return read;
    }
    return target_.engine.write(edits, true);
  }

  rocksdb::Status read_back(const std::string& file, std::vector<Edit>& edits) const {
    rocksdb::SstFileReader reader(options_);
    if (rocksdb::Status opened = reader.Open(file); !opened.ok()) return opened;
    const std::unique_ptr<rocksdb::Iterator> cursor(reader.NewIterator({}));
    for (cursor->SeekToFirst(); cursor->Valid(); cursor->Next()) {
      edits.push_back({Edit::Kind::kPut, Space::kState, cursor->key().ToString(), cursor->value().ToString()});
    }
    return cursor->status();
  }

  rocksdb::Status ingest(std::vector<Edit> ranges) {
    std::ranges::sort(ranges, {}, &Edit::key);
    const bool past_damage = !ranges.empty() && !target_.engine.damage().empty();
    // Where the files of one ingestion overlap, the later wins.
    std::vector<std::string> files;
    if (rocksdb::Status written = write_erases(ranges, past_damage, files); !written.ok()) return written;
    std::ranges::for_each(ranges, target_.on_erased);  // While they can still be weighed by themselves.
    files.insert(files.end(), files_.begin(), files_.end());
    rocksdb::IngestExternalFileOptions options;
    options.move_files = true;
    options.write_global_seqno = false;

    // To place a file, RocksDB reads its tables from the newest down until one overlaps it, and fails at a damaged one.
    // So the first file is made to overlap all the others, which then stay above it, and the memtable, which the
    // ingestion flushes as the newest table.
    if (past_damage) {
      rocksdb::WriteOptions unlogged;
      unlogged.disableWAL = true;
      if (rocksdb::Status put = target_.db.Delete(unlogged, target_.family, kLowestKey); !put.ok()) return put;
    }
    // With a snapshot open, RocksDB before 9.8 puts files that overlap each other at the top without reading any table.
    // But every file then gets a sequence number, and is soon written again just to drop it.
    std::optional<rocksdb::ManagedSnapshot> open_snapshot;
    if (!ranges.empty()) open_snapshot.emplace(&target_.db);
    return target_.db.IngestExternalFile(target_.family, files, options);
  }

  rocksdb::Status write_erases(const std::vector<Edit>& ranges, bool spans_all, std::vector<std::string>& files) {
    rocksdb::Status status = ranges.empty() ? rocksdb::Status::OK() : open(files);
    if (status.ok() && spans_all) status = writer_->Delete(kLowestKey);
    for (const Edit& range : ranges) {
      if (status.ok()) status = writer_->DeleteRange(range.key, range.value);
      if (status.ok()) status = writer_->Delete(range.key);  // A key, at which a compaction can cut its files.
    }
    if (status.ok() && spans_all) status = writer_->Delete(kHighestKey);
    return status.ok() ? close() : status;
  }

  rocksdb::Status open(std::vector<std::string>& files) {
    created_.push_back(fmt::format("{}/{}-{}{}", target_.directory, target_.number, created_.size(), kBulkSuffix));
    files.push_back(created_.back());
    writer_ = std::make_unique<rocksdb::SstFileWriter>(rocksdb::EnvOptions(), options_, target_.family, false);
    return writer_->Open(created_.back());
  }

  rocksdb::Status close() { return writer_ ? std::exchange(writer_, nullptr)->Finish() : rocksdb::Status::OK(); }

  // A file for each table, since one that spanned them would overlap all else that is stored.
  rocksdb::Status put(std::string_view key, std::string_view value) {
    rocksdb::Status status;
    const std::uint64_t most = target_.replaces ? options_.max_compaction_bytes : options_.target_file_size_base;
    // Likewise for each large span of new data, since files that overlap would all be written again by compactions.
    // Those that replace data lie above it in any case, where many would stall the writes.
    const auto span = gaps.empty() ? 0 : std::ranges::upper_bound(gaps, position_of_record(key).value) - gaps.begin();
    const bool is_past_gap = std::exchange(span_, span) != span && !target_.replaces;
    if (writer_ && (key.front() != table_ || writer_->FileSize() > (is_past_gap ? kMaxSmallBytes : most)))
      status = close();
    if (status.ok() && !writer_) status = open(files_);
    table_ = key.front();
    return status.ok() ? writer_->Put(key, value) : status;
  }

  BulkTarget target_;
  rocksdb::Options options_ = target_.db.GetOptions(target_.family);
  std::vector<Edit> small_;
  std::size_t bytes_ = 0;
  std::vector<std::string> files_, created_;
  std::unique_ptr<rocksdb::SstFileWriter> writer_;
  char table_ = 0;
  std::ptrdiff_t span_ = 0;
};

}  // namespace

std::shared_ptr<Bulk> make_bulk(BulkTarget target) { return std::make_shared<RocksBulk>(std::move(target)); }

void discard_bulks(rocksdb::Env& env, const std::string& directory) {
  std::vector<std::string> names;
  env.GetChildren(directory, &names).PermitUncheckedError();
  for (const std::string& name : names) {
    if (name.ends_with(kBulkSuffix)) env.DeleteFile(fmt::format("{}/{}", directory, name)).PermitUncheckedError();
  }
}

}  // namespace ringkv
