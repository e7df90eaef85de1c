#include "common/rdb/packed.hpp"

#include "common/base/text.hpp"

namespace ringkv::rdb {
namespace {

constexpr std::uint64_t kUncounted = 0xffff;  // A header's count, where there are that many or more.
constexpr std::uint8_t kLongLength = 254;     // In a zipmap or a ziplist, four more bytes have it.
constexpr std::string_view kBlockEnd = "\xff";

// Each element of a listpack ends with its own size, seven bits to a byte, for walking backwards. Redis 8.8 and
// Valkey 9.1 take one byte fewer than Redis 7 where the size is all ones. This is Redis 7's, and both are read.
std::size_t trailer_bytes(std::uint64_t size) {
  return size <= 127 ? 1 : size < 16'383 ? 2 : size < 2'097'151 ? 3 : size < 268'435'455 ? 4 : 5;
}

}  // namespace

Unpacker::Unpacker(Packing packing, std::string_view block) : packing_(packing), in_(block) {
  if (packing == Packing::kZipmap) {
    const std::uint64_t pairs = in_.byte();
    stated_count_ = pairs < kLongLength ? 2 * pairs : kUncounted;
  } else if (packing == Packing::kIntset) {
    width_ = in_.little_endian(4);
    stated_count_ = in_.little_endian(4);
    const bool known_width = width_ == 2 || width_ == 4 || width_ == 8;
    if (!known_width || width_ * stated_count_ != in_.buffered()) malformed("a set of integers has the wrong size");
  } else {
    if (in_.little_endian(4) != block.size()) malformed("a block of elements has the wrong size");
    if (packing == Packing::kZiplist) in_.skip(4);  // Where its last element is.
    stated_count_ = in_.little_endian(2);
  }
}

bool Unpacker::done() {
  if (packing_ == Packing::kIntset) return count_ == stated_count_;
  if (in_.peek(1) != kBlockEnd) return false;
  if (in_.buffered() != 1 || (stated_count_ != kUncounted && stated_count_ != count_)) {
    malformed("a block of elements ends in the wrong place");
  }
  return true;
}

std::string_view Unpacker::next() {
  if (done()) malformed("a block lacks an element");
  ++count_;
  if (packing_ == Packing::kListpack) return from_listpack();
  if (packing_ == Packing::kIntset) return decimal(in_.signed_little_endian(width_));
  return packing_ == Packing::kZiplist ? from_ziplist() : from_zipmap();
}

std::int64_t Unpacker::next_integer() {
  std::int64_t number = 0;
  if (!parse_number(next(), number)) malformed("a block has text where a number belongs");
  return number;
}

std::string_view Unpacker::decimal(std::int64_t number) {
  return {digits_.data(), std::to_chars(digits_.begin(), digits_.end(), number).ptr};
}

std::string_view Unpacker::from_zipmap() {
  std::uint64_t size = in_.byte();
  if (size == kLongLength) size = in_.little_endian(4);
  const std::size_t padding = count_ % 2 == 0 ? in_.byte() : 0;  // Only a value has any.
  return in_.take(size + padding).substr(0, size);
}

std::string_view Unpacker::from_ziplist() {
  const std::uint64_t start = in_.offset();
  std::uint64_t previous = in_.byte();
  if (previous == kLongLength) previous = in_.little_endian(4);
  if (previous != width_) malformed("the elements of a ziplist do not fit together");
  const std::uint8_t tag = in_.byte();
  const std::string_view element = [&] {
    if (tag < 0x40) return in_.take(tag);
    if (tag < 0x80) return in_.take((tag & 0x3fU) << 8 | in_.byte());
    if (tag < 0xc0) return in_.take(in_.big_endian(4));
    if (tag > 0xf0 && tag < 0xfe) return decimal(tag - 0xf1);
    switch (tag) {
      case 0xfe: return decimal(in_.signed_little_endian(1));
      case 0xc0: return decimal(in_.signed_little_endian(2));
      case 0xf0: return decimal(in_.signed_little_endian(3));
      case 0xd0: return decimal(in_.signed_little_endian(4));
      case 0xe0: return decimal(in_.signed_little_endian(8));
      default: malformed("an element of a ziplist has no known encoding");
    }
  }();
  width_ = in_.offset() - start;
  return element;
}

std::string_view Unpacker::from_listpack() {
  const std::uint64_t start = in_.offset();
  const std::uint8_t tag = in_.byte();
  const std::string_view element = [&] {
    if (tag < 0x80) return decimal(tag);
    if (tag < 0xc0) return in_.take(tag & 0x3fU);
    if (tag < 0xe0) return decimal(((tag & 0x0f) << 8 | in_.byte()) - ((tag & 0x10) << 8));
    if (tag < 0xf0) return in_.take((tag & 0x0fU) << 8 | in_.byte());
    if (tag == 0xf0) return in_.take(in_.little_endian(4));
    if (tag > 0xf4) malformed("an element of a listpack has no known encoding");
    return decimal(in_.signed_little_endian(tag == 0xf4 ? 8 : tag - 0xef));
  }();
  const std::uint64_t size = in_.offset() - start;
  std::uint64_t stated = in_.byte();
  for (std::size_t more = 4; stated < size && more > 0; --more) stated = stated << 7 | (in_.byte() & 0x7fU);
  if (stated != size) malformed("the elements of a listpack do not fit together");
  return element;
}

void ListpackBuilder::add(std::string_view bytes) {
  const std::size_t start = elements_.size();
  if (bytes.size() < 0x40) {
    elements_ += static_cast<char>(0x80 | bytes.size());
  } else if (bytes.size() < 0x1000) {
    elements_ += {static_cast<char>(0xe0 | bytes.size() >> 8), static_cast<char>(bytes.size())};
  } else {
    elements_ += '\xf0';
    append_little_endian(elements_, bytes.size(), 4);
  }
  elements_ += bytes;
  end_element(start);
}

// In its shortest form, which Redis counts on when it changes one in place.
void ListpackBuilder::add(std::int64_t number) {
  const std::size_t start = elements_.size();
  const auto fits = [number](int bits) { return number >> (bits - 1) == 0 || number >> (bits - 1) == -1; };
  if (number >= 0 && fits(8)) {
    elements_ += static_cast<char>(number);
  } else if (fits(13)) {
    elements_ += {static_cast<char>(0xc0 | (number >> 8 & 0x1f)), static_cast<char>(number)};
  } else {
    const std::size_t bytes = fits(16) ? 2 : fits(24) ? 3 : fits(32) ? 4 : 8;
    elements_ += static_cast<char>(bytes == 8 ? 0xf4 : 0xef + bytes);
    append_little_endian(elements_, static_cast<std::uint64_t>(number), bytes);
  }
  end_element(start);
}

void ListpackBuilder::add(const ListpackBuilder& other) {
  elements_ += other.elements_;
  count_ += other.count_;
}

void ListpackBuilder::end_element(std::size_t start) {
  const std::size_t size = elements_.size() - start, bytes = trailer_bytes(size);
  for (std::size_t i = 1; i <= bytes; ++i) {
    elements_ += static_cast<char>((size >> 7 * (bytes - i) & 0x7f) | (i == 1 ? 0 : 0x80));
  }
  ++count_;
}

std::string ListpackBuilder::block() const {
  std::string block;
  append_little_endian(block, 4 + 2 + elements_.size() + kBlockEnd.size(), 4);
  append_little_endian(block, std::min(count_, kUncounted), 2);
  block.append(elements_).append(kBlockEnd);
  return block;
}

void append_little_endian(std::string& out, std::uint64_t number, std::size_t bytes) {
  for (std::size_t i = 0; i < bytes; ++i) out += static_cast<char>(number >> 8 * i);
}

}  // namespace ringkv::rdb
