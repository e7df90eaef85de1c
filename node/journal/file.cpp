#include "node/journal/file.hpp"

#include <fcntl.h>
#include <rocksdb/file_system.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <tuple>
#include <utility>

#include "common/base/check.hpp"
#include "node/journal/disk_errors.hpp"
#include "ringkv/operation.hpp"

namespace ringkv {
namespace {

class JournalFile final : public rocksdb::FSWritableFile {
  using IOStatus = rocksdb::IOStatus;
  using Options = rocksdb::IOOptions;
  using Debug = rocksdb::IODebugContext;

 public:
  JournalFile(std::string path, int descriptor) : path_(std::move(path)), descriptor_(descriptor) {}
  JournalFile(const JournalFile&) = delete;
  JournalFile& operator=(const JournalFile&) = delete;
  ~JournalFile() override {
    std::ignore = ftruncate(descriptor_, static_cast<off_t>(written_));
    close(descriptor_);
  }

  using FSWritableFile::Append;
  IOStatus Append(const rocksdb::Slice& data, const Options& /*options*/, Debug* /*debug*/) override {
    for (std::string_view rest = data.ToStringView(); !rest.empty();) {
      if (IOStatus stored = filled_ < buffer_.size() ? IOStatus::OK() : store(); !stored.ok()) return stored;
      const std::size_t taken = rest.copy(buffer_.data() + filled_, buffer_.size() - filled_);
      filled_ += taken;
      rest.remove_prefix(taken);
    }
    return IOStatus::OK();
  }

  IOStatus Flush(const Options& /*options*/, Debug* /*debug*/) override {
    bypass_cache(false);
    return store();
  }

  IOStatus Sync(const Options& /*options*/, Debug* /*debug*/) override {
    const bool small = start_ + filled_ - synced_ < kSmallSync;
    bypass_cache(true);
    if (IOStatus stored = store(); !stored.ok()) return stored;
    if (small && written_ + kSmallSync > zeroed_) zero_ahead();
    if (fdatasync(descriptor_) != 0) return failure_of(path_, errno);
    synced_ = written_;
    return IOStatus::OK();
  }

  IOStatus Close(const Options& options, Debug* debug) override { return Flush(options, debug); }
  std::uint64_t GetFileSize(const Options& /*options*/, Debug* /*debug*/) override { return start_ + filled_; }

 private:
  static constexpr std::size_t kBlock = 4 * kKiB, kBufferBytes = 512 * kKiB;
  static constexpr std::size_t kSmallSync = 32 * kKiB;  // For a larger one the zeros would cost more than they save.

  static std::uint64_t whole_blocks(std::uint64_t bytes) { return (bytes + kBlock - 1) / kBlock * kBlock; }

  void bypass_cache(bool direct) {
    direct &= allows_direct_;
    if (std::exchange(direct_, direct) != direct) std::ignore = fcntl(descriptor_, F_SETFL, direct ? O_DIRECT : 0);
  }

  IOStatus write_at(std::uint64_t offset, std::string_view bytes) {
    while (!bytes.empty()) {
      const ssize_t done = pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
      if (done >= 0) {
        offset += done;
        bytes.remove_prefix(done);
      } else if (errno == EINVAL && direct_) {  // As on a disk with larger blocks.
        allows_direct_ = false;
        bypass_cache(false);
      } else if (errno != EINTR) {
        return failure_of(path_, errno);
      }
    }
    return IOStatus::OK();
  }

  // Writes whole blocks, and keeps the last one if it has room left.
  IOStatus store() {
    RINGKV_CHECK(start_ % kBlock == 0 && start_ <= written_ && written_ <= start_ + filled_, start_, written_, filled_);
    if (start_ + filled_ == written_) return IOStatus::OK();
    const std::size_t padded = whole_blocks(filled_), kept = filled_ % kBlock;
    std::memset(buffer_.data() + filled_, 0, padded - filled_);
    if (IOStatus stored = write_at(start_, {buffer_.data(), padded}); !stored.ok()) return stored;
    written_ = start_ + filled_;
    start_ = written_ - kept;
    std::memmove(buffer_.data(), buffer_.data() + filled_ - kept, kept);
    filled_ = kept;
    return IOStatus::OK();
  }

  // In proportion, so that the short journal of a full disk takes little more. It does no harm if this fails.
  void zero_ahead() {
    const std::uint64_t from = std::max(zeroed_, whole_blocks(written_));
    const std::uint64_t to = whole_blocks(written_ + std::min<std::uint64_t>(written_ / 4, kBufferBytes - 2 * kBlock));
    if (to <= from || from - written_ > to - from) return;
    RINGKV_CHECK(start_ + filled_ <= from && kBlock + to - from <= kBufferBytes, start_, filled_, from, to);
    std::memset(buffer_.data() + kBlock, 0, to - from);
    write_at(from, {buffer_.data() + kBlock, to - from}).PermitUncheckedError();
    zeroed_ = to;
  }

  std::string path_;
  int descriptor_;
  bool direct_ = false, allows_direct_ = true;
  std::uint64_t start_ = 0, written_ = 0, synced_ = 0, zeroed_ = 0;  // Offsets in the file. The first is the buffer's.
  std::size_t filled_ = 0;
  alignas(kBlock) std::array<char, kBufferBytes> buffer_;
};

}  // namespace

std::unique_ptr<rocksdb::FSWritableFile> journal_file(std::string path, int descriptor) {
  return std::make_unique<JournalFile>(std::move(path), descriptor);
}

}  // namespace ringkv
