#include "node/store/rocks_files.hpp"

#include <fcntl.h>
#include <rocksdb/env.h>
#include <rocksdb/file_system.h>
#include <sys/uio.h>
#include <unistd.h>

#include <system_error>

#include "ringkv/operation.hpp"

namespace ringkv {
namespace {

using rocksdb::IOStatus;

// A larger block would hold up the loop just by being copied and checked.
constexpr std::size_t kMaxBytesWithoutWaiting = 64 * kKiB;

thread_local bool may_wait = true;

IOStatus would_wait() { return IOStatus::IOError("it would wait for the disk"); }

IOStatus failure_of(const std::string& path, int error) {
  const std::string reason = std::generic_category().message(error);
  return error == ENOENT ? IOStatus::PathNotFound(path, reason) : IOStatus::IOError(path, reason);
}

class TableFile final : public rocksdb::FSRandomAccessFile {
 public:
  TableFile(std::string path, int descriptor) : path_(std::move(path)), descriptor_(descriptor) {}
  TableFile(const TableFile&) = delete;
  TableFile& operator=(const TableFile&) = delete;
  ~TableFile() override { close(descriptor_); }

  IOStatus Read(std::uint64_t offset, std::size_t bytes, const rocksdb::IOOptions& /*options*/, rocksdb::Slice* result,
                char* buffer, rocksdb::IODebugContext* /*debug*/) const override {
    *result = {};
    if (!may_wait && bytes > kMaxBytesWithoutWaiting) return would_wait();
    for (ssize_t got = -1; got != 0 && result->size() < bytes;) {
      const iovec rest{buffer + result->size(), bytes - result->size()};
      got = preadv2(descriptor_, &rest, 1, static_cast<off_t>(offset + result->size()), may_wait ? 0 : RWF_NOWAIT);
      if (!may_wait && got != static_cast<ssize_t>(bytes)) return would_wait();
      if (got < 0 && errno != EINTR) return failure_of(path_, errno);
      if (got > 0) *result = {buffer, result->size() + static_cast<std::size_t>(got)};
    }
    return IOStatus::OK();
  }

  IOStatus Prefetch(std::uint64_t offset, std::size_t bytes, const rocksdb::IOOptions& /*options*/,
                    rocksdb::IODebugContext* /*debug*/) override {
    posix_fadvise(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(bytes), POSIX_FADV_WILLNEED);
    return IOStatus::OK();
  }

  void Hint(AccessPattern pattern) override {
    posix_fadvise(descriptor_, 0, 0, pattern == kRandom ? POSIX_FADV_RANDOM : POSIX_FADV_NORMAL);
  }

 private:
  std::string path_;
  int descriptor_;
};

class TableFiles final : public rocksdb::FileSystemWrapper {
 public:
  TableFiles() : FileSystemWrapper(Default()) {}

  [[nodiscard]] const char* Name() const override { return "TableFiles"; }

  IOStatus NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& /*options*/,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               rocksdb::IODebugContext* /*debug*/) override {
    if (!may_wait) return would_wait();
    const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return failure_of(path, errno);
    *file = std::make_unique<TableFile>(path, descriptor);
    return IOStatus::OK();
  }
};

}  // namespace

rocksdb::Env* table_files() {
  static const std::unique_ptr<rocksdb::Env> env = rocksdb::NewCompositeEnv(std::make_shared<TableFiles>());
  return env.get();
}

WithoutWaiting::WithoutWaiting() { may_wait = false; }
WithoutWaiting::~WithoutWaiting() { may_wait = true; }

}  // namespace ringkv
