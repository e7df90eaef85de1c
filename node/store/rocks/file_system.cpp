#include "node/store/rocks/file_system.hpp"

#include <fcntl.h>
#include <rocksdb/env.h>
#include <rocksdb/file_system.h>
#include <sys/uio.h>
#include <unistd.h>

#include "node/journal/disk_errors.hpp"
#include "node/journal/file.hpp"
#include "node/journal/journal.hpp"
#include "ringkv/operation.hpp"

namespace ringkv {
namespace {

using rocksdb::IOStatus;

// A larger block would hold up the loop just by being copied and checked.
constexpr std::size_t kMaxBytesWithoutWaiting = 64 * kKiB;

thread_local bool may_wait = true;
thread_local std::string path_to_wrap;
thread_local std::function<WritableFilePtr(WritableFilePtr)> wrapper;

IOStatus would_wait() { return IOStatus::IOError("it would wait for the disk"); }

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
      // A sector that cannot be read is mended as one with wrong bytes is.
      if (got < 0 && errno == EIO) return IOStatus::Corruption(failure_of(path_, EIO).ToString());
      if (got < 0 && errno != EINTR) return failure_of(path_, errno);
      if (got > 0) *result = {buffer, result->size() + static_cast<std::size_t>(got)};
    }
    return IOStatus::OK();
  }

  void Hint(AccessPattern pattern) override {
    posix_fadvise(descriptor_, 0, 0, pattern == kRandom ? POSIX_FADV_RANDOM : POSIX_FADV_NORMAL);
  }

 private:
  std::string path_;
  int descriptor_;
};

class NodeFiles final : public rocksdb::FileSystemWrapper {
 public:
  NodeFiles() : FileSystemWrapper(Default()) {}

  [[nodiscard]] const char* Name() const override { return "NodeFiles"; }

  IOStatus NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& /*options*/,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               rocksdb::IODebugContext* /*debug*/) override {
    if (!may_wait) return would_wait();
    const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return failure_of(path, errno);
    *file = std::make_unique<TableFile>(path, descriptor);
    return IOStatus::OK();
  }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file, rocksdb::IODebugContext* debug) override {
    if (!path.ends_with(kJournalSuffix)) {
      IOStatus opened = FileSystemWrapper::NewWritableFile(path, options, file, debug);
      if (std::exchange(path_to_wrap, {}) == path && opened.ok()) *file = wrapper(std::move(*file));
      return opened;
    }
    const int descriptor = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    if (descriptor < 0) return failure_of(path, errno);
    *file = journal_file(path, descriptor);
    return IOStatus::OK();
  }
};

}  // namespace

rocksdb::Env* node_files() {
  static const std::unique_ptr<rocksdb::Env> env = rocksdb::NewCompositeEnv(std::make_shared<NodeFiles>());
  return env.get();
}

void wrap_next_file(std::string path, std::function<WritableFilePtr(WritableFilePtr)> wrap) {
  path_to_wrap = std::move(path);
  wrapper = std::move(wrap);
}

WithoutWaiting::WithoutWaiting() { may_wait = false; }
WithoutWaiting::~WithoutWaiting() { may_wait = true; }

}  // namespace ringkv
