#include "common/rdb/byte_reader.hpp"

#include "common/base/text.hpp"
#include "common/rdb/format.hpp"

namespace ringkv::rdb {

struct ByteReader::Sum {
  Checksum checksum;
  std::uint64_t offset = 0;  // Up to which it has been taken.
};

void malformed(std::string problem) { throw Stopped{invalid(std::move(problem)), true}; }

ByteReader::ByteReader(std::string_view bytes) : rest_(bytes) {}
ByteReader::ByteReader(ReadMore read_more, std::uint64_t offset)
    : read_more_(std::move(read_more)), rest_(buffer_), offset_(offset) {}
ByteReader::~ByteReader() = default;

std::string_view ByteReader::peek(std::size_t count) {
  while (rest_.size() < count && read_more_) {
    add_to_checksum();
    buffer_.erase(0, buffer_.size() - rest_.size());
    rest_ = buffer_;
    const Result<bool> more = read_more_(buffer_);
    rest_ = buffer_;
    if (!more) throw Stopped{more.error()};
    if (!*more) break;
  }
  return rest_.substr(0, count);
}

std::string_view ByteReader::take(std::size_t count) {
  if (rest_.size() < count && peek(count).size() < count) malformed("it is cut short");
  const std::string_view taken = rest_.substr(0, count);
  rest_.remove_prefix(count);
  offset_ += count;
  return taken;
}

void ByteReader::skip(std::uint64_t count) {
  while (count > 0) count -= take(std::clamp<std::uint64_t>(rest_.size(), 1, count)).size();
}

std::uint64_t ByteReader::little_endian(std::size_t bytes) {
  std::uint64_t number = 0;
  for (int shift = 0; const char each : take(bytes)) {
    number |= std::uint64_t{static_cast<std::uint8_t>(each)} << shift;
    shift += 8;
  }
  return number;
}

std::uint64_t ByteReader::big_endian(std::size_t bytes) {
  std::uint64_t number = 0;
  for (const char each : take(bytes)) number = number << 8 | static_cast<std::uint8_t>(each);
  return number;
}

std::int64_t ByteReader::signed_little_endian(std::size_t bytes) {
  const std::size_t spare_bits = 64 - 8 * bytes;
  return static_cast<std::int64_t>(little_endian(bytes) << spare_bits) >> spare_bits;
}

std::string_view ByteReader::line(std::size_t limit) {
  std::size_t end = 0;
  while ((end = rest_.substr(0, limit).find("\r\n")) == std::string_view::npos) {
    const std::size_t had = rest_.size();
    if (had >= limit) malformed("a line does not end");
    if (peek(had + 1).size() == had) malformed("it is cut short");
  }
  return take(end + 2).substr(0, end);
}

void ByteReader::begin_checksum() { sum_ = std::make_unique<Sum>(Sum{Checksum(), offset_}); }

std::uint64_t ByteReader::end_checksum() {
  add_to_checksum();
  return std::exchange(sum_, nullptr)->checksum.checksum();
}

// What has been consumed since the last call still lies just before `rest_`.
void ByteReader::add_to_checksum() {
  if (!sum_) return;
  const std::uint64_t fresh = offset_ - std::exchange(sum_->offset, offset_);
  sum_->checksum.process_block(rest_.begin() - fresh, rest_.begin());
}

}  // namespace ringkv::rdb
