#include "client/kvctl/formats/change_file.hpp"

#include <fcntl.h>
#include <unistd.h>
#include <xxhash.h>
#include <zstd.h>

#include "client/kvctl/cli/failure.hpp"
#include "common/wire/changes.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kPlainBlockBytes = kMiB;
constexpr std::size_t kMaxPackedBytes = ZSTD_COMPRESSBOUND(kPlainBlockBytes);
constexpr std::size_t kBlockHeadBytes = 12, kBlockChecksumBytes = 8, kChangeHeadBytes = 5;
constexpr std::size_t kMaxChangeBytes = 128 * kMiB, kMaxChangeWords = 1 << 23;  // Above what a node records.

}  // namespace

Result<ChangeFileWriter> ChangeFileWriter::open(const std::string& path, ChangeMark from) {
  const int descriptor = ::open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  std::FILE* file = descriptor < 0 ? nullptr : fdopen(descriptor, "ab");
  if (file == nullptr) return system_error("cannot write " + path);
  ChangeFileWriter writer(path, file, from);
  if (ftruncate(descriptor, static_cast<off_t>(from.bytes)) != 0) return system_error("cannot write " + path);
  return writer;
}

ChangeFileWriter::ChangeFileWriter(std::string path, std::FILE* file, ChangeMark from)
    : path_(std::move(path)), file_(file, [](std::FILE* open) { std::fclose(open); }), end_(from) {}

Status ChangeFileWriter::add(Database database, const CommandWords& words) {
  std::string command;
  append_command(command, words);
  append_number<1>(plain_, database);
  append_number<4>(plain_, command.size());
  plain_ += command;
  std::string_view rest = plain_;
  while (rest.size() >= kPlainBlockBytes) {
    if (Status put = put_block(take_bytes(rest, kPlainBlockBytes), 0); !put) return put;
  }
  plain_.erase(0, plain_.size() - rest.size());
  return Status::ok();
}

Result<ChangeMark> ChangeFileWriter::end_cut(std::uint64_t cut) {
  if (const Status put = put_block(std::exchange(plain_, {}), cut); !put) return put.error();
  if (std::fflush(file_.get()) != 0 || fdatasync(fileno(file_.get())) != 0)
    return system_error("cannot write " + path_);
  end_.cut = cut;
  return end_;
}

Status ChangeFileWriter::put_block(std::string_view plain, std::uint64_t cut) {
  std::string packed(ZSTD_compressBound(plain.size()), '\0');
  const std::size_t size =
      plain.empty() ? 0 : ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), 1);
  if (ZSTD_isError(size) != 0) return invalid("cannot compress: {}", ZSTD_getErrorName(size));
  std::string block;
  append_number<4>(block, size);
  append_number<8>(block, cut);
  block.append(packed, 0, size);
  end_.checksum = XXH3_64bits_withSeed(block.data(), block.size(), end_.checksum);
  append_number<kBlockChecksumBytes>(block, end_.checksum);
  end_.bytes += block.size();
  if (std::fwrite(block.data(), 1, block.size(), file_.get()) == block.size()) return Status::ok();
  return system_error("cannot write " + path_);
}

ChangeFileReader::ChangeFileReader(Input& input, ChangeMark start)
    : input_(input),
      in_([&input](std::string& bytes) { return input.read(bytes); }),
      last_cut_(start),
      checksum_(start.checksum) {}

Status ChangeFileReader::next_cut(const TakeChange& take) {
  std::uint64_t offset = in_.offset();
  try {
    std::uint64_t cut = 0;
    while ((cut = read_block(take)) == 0) offset = in_.offset();
    if (cut <= last_cut_.cut || !plain_.empty()) rdb::malformed("a cut is out of place");
    last_cut_ = {cut, in_.offset(), checksum_};
    return Status::ok();
  } catch (const rdb::Stopped& stopped) {
    if (!stopped.malformed) return stopped.error;
    return invalid("{} is damaged at offset {}: {}", input_.name(), offset, stopped.error.message);
  }
}

std::string_view ChangeFileReader::peek_whole(std::size_t count) {
  const std::string_view bytes = in_.peek(count);
  is_truncated_ = bytes.size() < count;
  if (is_truncated_) rdb::malformed("it is truncated");
  return bytes;
}

std::uint64_t ChangeFileReader::read_block(const TakeChange& take) {
  std::string_view head = peek_whole(kBlockHeadBytes);
  const std::size_t size = take_number<4>(head);
  const std::uint64_t cut = take_number<8>(head);
  if (size > kMaxPackedBytes) rdb::malformed("a block is too long");
  std::string_view rest = peek_whole(kBlockHeadBytes + size + kBlockChecksumBytes);
  in_.skip(rest.size());
  const std::string_view block = take_bytes(rest, kBlockHeadBytes + size);
  checksum_ = XXH3_64bits_withSeed(block.data(), block.size(), checksum_);
  if (take_number<kBlockChecksumBytes>(rest) != checksum_) rdb::malformed("its checksum does not match");
  if (take && size > 0) unpack(block.substr(kBlockHeadBytes), take);
  return cut;
}

void ChangeFileReader::unpack(std::string_view packed, const TakeChange& take) {
  block_.resize(kPlainBlockBytes);
  const std::size_t size = ZSTD_decompress(block_.data(), block_.size(), packed.data(), packed.size());
  if (ZSTD_isError(size) != 0) rdb::malformed(ZSTD_getErrorName(size));
  plain_.append(block_, 0, size);
  std::string_view rest = plain_;
  for (std::string_view next = rest; next.size() >= kChangeHeadBytes; rest = next) {
    const std::uint64_t database = take_number<1>(next), bytes = take_number<4>(next);
    if (database >= kDatabases || bytes > kMaxChangeBytes) rdb::malformed("a change is malformed");
    if (next.size() < bytes) break;
    std::string_view command = take_bytes(next, bytes), counted = command;
    const std::uint64_t count = take_varint(counted);
    CommandWords words = count <= kMaxChangeWords ? take_command(command) : CommandWords();
    if (words.empty() || words.size() != count || !command.empty()) rdb::malformed("a change is malformed");
    rdb::require(take(static_cast<Database>(database), std::move(words)));
  }
  plain_.erase(0, plain_.size() - rest.size());
}

}  // namespace ringkv::kvctl
