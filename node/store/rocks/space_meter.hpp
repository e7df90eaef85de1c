#pragma once

#include <rocksdb/listener.h>
#include <rocksdb/sst_file_manager.h>

#include <map>
#include <mutex>

#include "node/store/rocks/volume.hpp"

namespace ringkv {

// Measures the disk under a database, and has each write of a compaction ask node/store/space.hpp first. Any thread may
// call it.
class SpaceMeter final : public rocksdb::EventListener {
 public:
  struct Subject {
    Engine& engine;
    rocksdb::DB& db;
    rocksdb::ColumnFamilyHandle* state;
    const std::atomic<bool>& stopped;  // By a write that failed.
    const std::atomic<bool>& damaged;  // So that nothing is compacted.
  };

  explicit SpaceMeter(const std::string& directory) : volume_(directory) {}

  // Outside these two it knows only what the file system says.
  void start(const Subject& subject);
  void stop();

  DiskSpace measure();

  // Whether level 0 waits for a compaction that was given up.
  [[nodiscard]] bool is_jammed() const { return jammed_; }
  void note_unjammed() { jammed_ = false; }
  // RocksDB tells no listener of the end of CompactFiles().
  void note_end(const rocksdb::CompactionJobInfo& compaction);

 private:
  class Output;
  struct Compaction {
    std::vector<std::string> tables;
    bool given_up = false;
  };

  void OnTableFileCreationStarted(const rocksdb::TableFileCreationBriefInfo& table) override;
  void OnCompactionCompleted(rocksdb::DB* db, const rocksdb::CompactionJobInfo& compaction) override;
  void OnFlushCompleted(rocksdb::DB* db, const rocksdb::FlushJobInfo& flush) override;
  void OnExternalFileIngested(rocksdb::DB* db, const rocksdb::ExternalFileIngestionInfo& file) override;

  // Nothing if that compaction may not write so much more.
  std::optional<Earmark> grant(int compaction, std::uint64_t bytes);
  void give_up(int compaction);
  void weigh_levels();
  // These two need the mutex.
  DiskSpace current();
  DiskSpace measure_anew();

  std::mutex mutex_;
  Volume volume_;
  std::optional<Subject> subject_;
  std::shared_ptr<rocksdb::SstFileManager> files_;
  Earmarks unshared_;  // Stands in while there is no subject.
  DiskSpace last_;
  std::chrono::steady_clock::time_point measured_at_;
  std::uint64_t top_files_ = 0, top_bytes_ = 0;  // Of level 0, and of that with the level that it is merged into.
  std::map<int, Compaction> compactions_;
  std::atomic<bool> jammed_ = false;
  std::map<std::string, std::uint64_t> emptied_;  // Tables that RocksDB still takes to be of those sizes.
};

}  // namespace ringkv
