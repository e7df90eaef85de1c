#pragma once

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include <filesystem>
#include <map>
#include <mutex>

#include "common/base/random.hpp"

namespace ringkv::test {

// Lets RocksDB write real files, and knows how much of each it has synced. From the cut on, nothing more is durable.
// NOLINTBEGIN(readability-identifier-naming): the names are RocksDB's.
class ForgetfulDisk final : public rocksdb::FileSystemWrapper {
 public:
  ForgetfulDisk() : FileSystemWrapper(FileSystem::Default()) {}

  // The power fails during that sync, counted from now.
  void cut_after(std::uint64_t syncs) {
    const std::scoped_lock lock(mutex_);
    syncs_left_ = syncs;
  }

  // With the database closed: each file loses all or a part of what was not synced.
  void restore_power(Random& random) {
    for (const auto& [path, synced] : std::exchange(synced_, {})) {
      if (!std::filesystem::exists(path)) continue;
      const std::uint64_t size = std::filesystem::file_size(path);
      if (size > synced) std::filesystem::resize_file(path, synced + (random.below(2) * random.below(size - synced)));
    }
    syncs_left_ = kNever;
  }

  [[nodiscard]] const char* Name() const override { return "ForgetfulDisk"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    return while_powered([&] {
      rocksdb::IOStatus opened = target()->NewWritableFile(path, options, file, debug);
      if (opened.ok()) *file = std::make_unique<File>(std::move(*file), *this, path);
      synced_[path] = 0;
      return opened;
    });
  }

  rocksdb::IOStatus RenameFile(const std::string& from, const std::string& to, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override {
    return while_powered([&] {
      synced_.erase(to);
      if (const auto moved = synced_.extract(from)) synced_[to] = moved.mapped();
      return target()->RenameFile(from, to, options, debug);
    });
  }

  rocksdb::IOStatus DeleteFile(const std::string& path, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override {
    return while_powered([&] { return target()->DeleteFile(path, options, debug); });
  }

 private:
  static constexpr std::uint64_t kNever = ~std::uint64_t{0};

  class File final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    File(std::unique_ptr<FSWritableFile> file, ForgetfulDisk& disk, std::string path)
        : FSWritableFileOwnerWrapper(std::move(file)), disk_(disk), path_(std::move(path)) {}

    rocksdb::IOStatus Sync(const rocksdb::IOOptions& options, rocksdb::IODebugContext* debug) override {
      return disk_.while_powered([&] {
        if (--disk_.syncs_left_ == 0) return dark();
        disk_.synced_[path_] = GetFileSize(options, debug);
        return rocksdb::IOStatus::OK();
      });
    }
    rocksdb::IOStatus Fsync(const rocksdb::IOOptions& options, rocksdb::IODebugContext* debug) override {
      return Sync(options, debug);
    }

   private:
    ForgetfulDisk& disk_;
    std::string path_;
  };

  static rocksdb::IOStatus dark() { return rocksdb::IOStatus::IOError("the power is off"); }

  rocksdb::IOStatus while_powered(auto action) {
    const std::scoped_lock lock(mutex_);
    return syncs_left_ == 0 ? dark() : action();
  }

  std::mutex mutex_;
  std::map<std::string, std::uint64_t> synced_;
  std::uint64_t syncs_left_ = kNever;
};
// NOLINTEND(readability-identifier-naming)

}  // namespace ringkv::test
