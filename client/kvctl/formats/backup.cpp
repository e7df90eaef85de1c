#include "client/kvctl/formats/backup.hpp"

#include <fcntl.h>
#include <unistd.h>
#include <xxhash.h>
#include <zstd.h>

#include <filesystem>

#include "client/kvctl/cli/failure.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kMagic = "ringkv backup\n";
constexpr std::uint64_t kBackupVersion = 1;
constexpr std::size_t kRowHeadBytes = 24;
constexpr int kMaxWindowLog = 24;  // Bounds the memory that a file can make its reader take.

std::string little_endian(std::uint64_t number, std::size_t size) {
  std::string bytes;
  for (; bytes.size() < size; number >>= 8) bytes += static_cast<char>(number);
  return bytes;
}

std::uint64_t number_in(std::string_view bytes, std::size_t at, std::size_t size) {
  std::uint64_t number = 0;
  while (size > 0) number = (number << 8) | static_cast<unsigned char>(bytes[at + --size]);
  return number;
}

}  // namespace

Checksum::Checksum() : state_(XXH3_createState(), XXH3_freeState) { XXH3_64bits_reset(state_.get()); }
void Checksum::add(std::string_view bytes) { XXH3_64bits_update(state_.get(), bytes.data(), bytes.size()); }
std::string Checksum::bytes() const { return little_endian(XXH3_64bits_digest(state_.get()), 8); }

Result<std::unique_ptr<BackupWriter>> BackupWriter::create(const std::string& path) {
  std::error_code unknown;
  if (path == "-" || (std::filesystem::exists(path, unknown) && !std::filesystem::is_regular_file(path, unknown))) {
    return invalid("a backup goes to an ordinary file, which {} is not", quote(path));
  }
  std::string partial = path + ".partial-XXXXXX";
  const int descriptor = mkstemp(partial.data());
  std::FILE* file = descriptor < 0 ? nullptr : fdopen(descriptor, "wb");
  if (file == nullptr) return system_error("cannot write " + quote(path));
  std::unique_ptr<BackupWriter> writer(new BackupWriter(path, partial, file));
  const Status begun = writer->write(std::string(kMagic) + little_endian(kBackupVersion, 2));
  if (!begun) return begun.error();
  return writer;
}

BackupWriter::BackupWriter(std::string path, std::string partial, std::FILE* file)
    : path_(std::move(path)),
      partial_(std::move(partial)),
      block_(ZSTD_CStreamOutSize(), '\0'),
      file_(file),
      zstd_(ZSTD_createCCtx(), ZSTD_freeCCtx) {}

BackupWriter::~BackupWriter() {
  std::fclose(file_);
  if (!partial_.empty()) unlink(partial_.c_str());
}

Status BackupWriter::add(const Row& row) {
  const auto deadline = static_cast<std::uint64_t>(row.deadline.value_or(WallTime{}).time_since_epoch().count());
  const Status head = compress(little_endian(row.key.size(), 4) + little_endian(row.value.size(), 4) +
                                   little_endian(row.revision, 8) + little_endian(deadline, 8) + row.key,
                               false);
  return head ? compress(row.value, false) : head;
}

Status BackupWriter::finish() {
  if (Status ended = compress({}, true); !ended) return ended;
  if (Status sealed = write(checksum_.bytes()); !sealed) return sealed;
  if (std::fflush(file_) != 0 || fsync(fileno(file_)) != 0 || std::rename(partial_.c_str(), path_.c_str()) != 0) {
    return system_error("cannot write " + quote(path_));
  }
  partial_.clear();
  const int directory = ::open(std::filesystem::absolute(path_).parent_path().c_str(), O_RDONLY);
  const Status named =
      directory < 0 || fsync(directory) == 0 ? Status::ok() : system_error("cannot sync " + quote(path_));
  close(directory);
  return named;
}

Status BackupWriter::compress(std::string_view bytes, bool last) {
  ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
  for (bool done = false; !done;) {
    ZSTD_outBuffer out{block_.data(), block_.size(), 0};
    const std::size_t left = ZSTD_compressStream2(zstd_.get(), &out, &in, last ? ZSTD_e_end : ZSTD_e_continue);
    if (ZSTD_isError(left) != 0) return invalid("cannot compress: {}", ZSTD_getErrorName(left));
    if (Status written = write({block_.data(), out.pos}); !written) return written;
    done = last ? left == 0 : in.pos == in.size;
  }
  return Status::ok();
}

Status BackupWriter::write(std::string_view bytes) {
  checksum_.add(bytes);
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_) == bytes.size()) return Status::ok();
  return system_error("cannot write " + quote(path_));
}

BackupSource::BackupSource(Input input) : input_(std::move(input)), zstd_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
  ZSTD_DCtx_setParameter(zstd_.get(), ZSTD_d_windowLogMax, kMaxWindowLog);
}

Result<BackupSource> BackupSource::open(const std::string& path) {
  Result<Input> input = Input::open(path);
  if (!input) return input.error();
  if (path == "-" || !input->repeatable())
    return invalid("a backup is checked before it is used, so it must be an ordinary file");
  BackupSource source(std::move(*input));
  if (const Result<bool> read = source.refill(); !read) return read.error();
  source.used_ = kMagic.size() + 2;
  if (source.packed_.size() < source.used_ || !source.packed_.starts_with(kMagic)) {
    return invalid("{} is not a ringkv backup", source.input_.name());
  }
  if (const std::uint64_t version = number_in(source.packed_, kMagic.size(), 2); version > kBackupVersion) {
    return invalid("the format of {}, version {}, is newer than this kvctl's, which is {}", source.input_.name(),
                   version, kBackupVersion);
  }
  return source;
}

Result<std::optional<Row>> BackupSource::next() {
  const Result<std::string> head = take(kRowHeadBytes);
  if (!head) return head.error();
  if (head->empty()) {
    if (const Status whole = check_ending(); !whole) return whole.error();
    return std::optional<Row>();
  }
  if (head->size() < kRowHeadBytes) return damaged("a row is incomplete");
  const std::size_t key_bytes = number_in(*head, 0, 4), value_bytes = number_in(*head, 4, 4);
  if (const Status fits = check_limits(key_bytes, value_bytes); !fits) return damaged(fits.error().message);
  Result<std::string> body = take(key_bytes + value_bytes);
  if (!body) return body.error();
  if (body->size() < key_bytes + value_bytes) return damaged("a row is incomplete");

  Row row{.key = body->substr(0, key_bytes), .revision = number_in(*head, 8, 8)};
  row.value = std::move(body->erase(0, key_bytes));
  if (const std::uint64_t ms = number_in(*head, 16, 8); ms != 0) row.deadline = WallTime(WallTime::duration(ms));
  return std::optional(std::move(row));
}

Result<bool> BackupSource::refill() {
  checksum_.add(std::string_view(packed_).substr(0, used_));
  packed_.erase(0, std::exchange(used_, 0));
  return input_.read(packed_);
}

Result<std::string> BackupSource::take(std::size_t bytes) {
  std::string plain(bytes, '\0');
  ZSTD_outBuffer out{plain.data(), plain.size(), 0};
  while (out.pos < bytes && !unpacked_all_) {
    ZSTD_inBuffer in{packed_.data(), packed_.size(), used_};
    const std::size_t left = ZSTD_decompressStream(zstd_.get(), &out, &in);
    if (ZSTD_isError(left) != 0) return damaged(ZSTD_getErrorName(left));
    used_ = in.pos;
    unpacked_all_ = left == 0;
    if (unpacked_all_ || out.pos == bytes || used_ < packed_.size()) continue;
    const Result<bool> more = refill();
    if (!more) return more.error();
    if (!*more) return damaged("it is truncated");
  }
  plain.resize(out.pos);
  return plain;
}

Status BackupSource::check_ending() {
  if (const Result<bool> read = refill(); !read) return read.error();
  if (packed_.size() < checksum_.bytes().size()) return damaged("it is truncated");
  return packed_ == checksum_.bytes() ? Status::ok() : damaged("its checksum does not match");
}

Error BackupSource::damaged(std::string_view how) const {
  return invalid("the backup {} is damaged: {}", input_.name(), how);
}

}  // namespace ringkv::kvctl
