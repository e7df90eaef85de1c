#pragma once

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include <atomic>
#include <filesystem>
#include <map>
#include <mutex>

#include "common/base/random.hpp"

namespace ringkv::test {

// Lets RocksDB write real files in one directory, and knows how much of each it has synced. At the cut it sets aside
// what a power failure would leave. RocksDB runs on unaware, and what it does from then on is thrown away.
// NOLINTBEGIN(readability-identifier-naming): the names are RocksDB's.
class ForgetfulDisk final : public rocksdb::FileSystemWrapper {
 public:
  explicit ForgetfulDisk(const std::filesystem::path& parent)
      : FileSystemWrapper(FileSystem::Default()), directory_(parent / "data"), remains_(parent / "remains") {}

  [[nodiscard]] std::string directory() const { return directory_; }
  // The power fails during that sync, counted from now.
  void cut_after(std::int64_t syncs) { syncs_left_ = syncs; }
  [[nodiscard]] bool powered() const { return syncs_left_ > 0; }

  // While it is full, no table can be begun.
  void set_full(bool full) { full_ = full; }
  // With the database closed.
  void restore_power() {
    std::filesystem::remove_all(directory_);
    std::filesystem::rename(remains_, directory_);
    synced_.clear();
    syncs_left_ = kNever;
  }

  [[nodiscard]] const char* Name() const override { return "ForgetfulDisk"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    if (full_ && path.ends_with(".sst")) return rocksdb::IOStatus::NoSpace();
    const std::scoped_lock lock(mutex_);
    rocksdb::IOStatus opened = target()->NewWritableFile(path, options, file, debug);
    if (opened.ok()) *file = std::make_unique<File>(std::move(*file), *this, path);
    synced_[path] = 0;
    return opened;
  }

  rocksdb::IOStatus RenameFile(const std::string& from, const std::string& to, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override {
    const std::scoped_lock lock(mutex_);
    synced_.erase(to);
    if (const auto moved = synced_.extract(from)) synced_[to] = moved.mapped();
    return target()->RenameFile(from, to, options, debug);
  }

  rocksdb::IOStatus DeleteFile(const std::string& path, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override {
    const std::scoped_lock lock(mutex_);
    return target()->DeleteFile(path, options, debug);
  }

 private:
  static constexpr std::int64_t kNever = 1'000'000'000;

  class File final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    File(std::unique_ptr<FSWritableFile> file, ForgetfulDisk& disk, std::string path)
        : FSWritableFileOwnerWrapper(std::move(file)), disk_(disk), path_(std::move(path)) {}

    rocksdb::IOStatus Sync(const rocksdb::IOOptions& options, rocksdb::IODebugContext* debug) override {
      const std::scoped_lock lock(disk_.mutex_);
      if (--disk_.syncs_left_ == 0) disk_.cut();
      disk_.synced_[path_] = GetFileSize(options, debug);
      return rocksdb::IOStatus::OK();
    }
    rocksdb::IOStatus Fsync(const rocksdb::IOOptions& options, rocksdb::IODebugContext* debug) override {
      return Sync(options, debug);
    }

   private:
    ForgetfulDisk& disk_;
    std::string path_;
  };

  // Each file loses all or a part of what was not synced.
  void cut() {
    std::filesystem::copy(directory_, remains_);
    for (const auto& [path, synced] : synced_) {
      const std::filesystem::path copy = remains_ / std::filesystem::path(path).filename();
      const std::uint64_t size = std::filesystem::exists(copy) ? std::filesystem::file_size(copy) : 0;
      if (size > synced) std::filesystem::resize_file(copy, synced + (random_.below(2) * random_.below(size - synced)));
    }
  }

  std::filesystem::path directory_, remains_;
  Random random_{1};
  std::mutex mutex_;
  std::map<std::string, std::uint64_t> synced_;
  std::atomic<std::int64_t> syncs_left_ = kNever;
  std::atomic<bool> full_ = false;
};
// NOLINTEND(readability-identifier-naming)

}  // namespace ringkv::test
