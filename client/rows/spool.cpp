#include "client/rows/spool.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>

#include "client/rows/errors.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::rows {
namespace {

constexpr std::size_t kReadBytes = 64 * kKiB, kDiscardBytes = 16 * kMiB;

// Not /tmp, which is often held in memory.
std::string temporary_directory() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/var/tmp";
}

Error last_error() { return invalid("{}", std::generic_category().message(errno)); }

}  // namespace

Result<Spool> Spool::create(std::string content, std::string directory) {
  std::string path = (directory.empty() ? temporary_directory() : directory) + "/spool-XXXXXX";
  Spool spool(std::move(content), std::move(directory));
  const int descriptor = mkstemp(path.data());
  std::FILE* file = descriptor < 0 || unlink(path.c_str()) != 0 ? nullptr : fdopen(descriptor, "w+b");
  if (file == nullptr) return spool.failure(last_error());
  spool.file_.reset(file, [](std::FILE* open) { std::fclose(open); });
  return spool;
}

Status Spool::append(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file()) == bytes.size() && std::fflush(file()) == 0) {
    return Status::ok();
  }
  return failure(last_error());
}

Result<std::size_t> Spool::read(std::uint64_t offset, std::string& bytes) const {
  std::array<char, kReadBytes> block;
  const ssize_t count = pread(fileno(file()), block.data(), block.size(), static_cast<off_t>(offset));
  if (count < 0) return failure(last_error());
  bytes.append(block.data(), static_cast<std::size_t>(count));
  return static_cast<std::size_t>(count);
}

Result<std::uint64_t> Spool::size() const {
  struct stat status{};
  if (fstat(fileno(file()), &status) != 0) return failure(last_error());
  return static_cast<std::uint64_t>(status.st_size);
}

rdb::ByteReader::ReadMore Spool::reader() const {
  return [this, offset = std::uint64_t{0}](std::string& bytes) mutable -> Result<bool> {
    const Result<std::size_t> count = read(offset, bytes);
    if (!count) return count.error();
    offset += *count;
    return *count > 0;
  };
}

void Spool::discard_to(std::uint64_t offset) {
  if (offset < discarded_ + kDiscardBytes) return;
  discarded_ = offset;
  std::ignore = fallocate(fileno(file()), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, static_cast<off_t>(offset));
}

Error Spool::failure(const Error& cause) const {
  if (!directory_.empty()) return invalid("cannot keep {} in {}: {}", content_, directory_, cause.message);
  return invalid("cannot keep {} in {}: {}; TMPDIR names another directory", content_, temporary_directory(),
                 cause.message);
}

}  // namespace ringkv::rows
