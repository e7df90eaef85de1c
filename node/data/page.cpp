#include "node/data/page.hpp"

#include <algorithm>

#include "common/base/bytes.hpp"

namespace ringkv::data::page {
namespace {

constexpr std::size_t kIdBytes = 5;
constexpr std::size_t kMaxFreeListBytes = 24 * kIdBytes;

std::string_view take_part(std::string_view& record) {
  const std::size_t length = take_varint(record);
  return take_bytes(record, length);
}

}  // namespace

std::string branch_cell(std::string_view key_field, Child child) {
  std::string value, cell(key_field);
  append_varint(value, child.page);
  append_varint(value, child.count);
  append_varint(cell, 2 * value.size());
  return cell + value;
}

std::string_view divider(std::string_view low, std::string_view high) {
  return high.substr(0, std::ranges::mismatch(low, high).in2 - high.begin() + 1);
}

std::size_t offset_before(std::string_view node, std::size_t offset) {
  std::size_t before = kFirstCell;
  for (std::size_t next = kFirstCell; next < offset; next += cell_at(node, next).bytes.size()) before = next;
  return before;
}

std::string_view part(std::string_view record, std::size_t index) {
  for (; index > 0; --index) take_part(record);
  return take_part(record);
}

std::string with_part(std::string_view record, std::size_t index, std::string_view bytes) {
  std::string result;
  result.reserve(record.size() - part(record, index).size() + bytes.size() + index + 2);
  for (std::size_t i = 0; i <= index; ++i) {
    const std::string_view old = take_part(record), kept = i == index ? bytes : old;
    append_varint(result, kept.size());
    result += kept;
  }
  result += record;
  return result;
}

Bytes load(Key& key, PageId id) {
  Bytes bytes = key.page(id);
  if (!bytes) throw Interrupted{{Cause::kInvalid, "the key is damaged: one of its pages is missing"}};
  return bytes;
}

PageId Allocator::allocate() {
  if (free_.size() < kIdBytes) return key_.add_page();
  std::string_view last = std::string_view(free_).substr(free_.size() - kIdBytes);
  const PageId id = take_number<kIdBytes>(last);
  free_.resize(free_.size() - kIdBytes);
  if (id == 0) return key_.add_page();
  if (free_.empty()) {
    free_ = *load(key_, id);
  } else {
    key_.expect_page(id, 0);
  }
  return id;
}

void Allocator::release(PageId id) {
  if (free_.size() >= kMaxFreeListBytes) {
    key_.write_page(id, std::exchange(free_, {}));
  } else {
    key_.erase_page(id);
    if (free_.empty()) append_number<kIdBytes>(free_, 0);
  }
  append_number<kIdBytes>(free_, id);
}

std::string Allocator::make_field(std::string_view bytes) {
  const bool large = bytes.size() > kMaxInlineBytes;
  std::string field;
  append_varint(field, 2 * bytes.size() + (large ? 1 : 0));
  if (large) {
    const PageId id = allocate();
    key_.write_page(id, std::string(bytes));
    append_varint(field, id);
  }
  field += large ? bytes.substr(0, kPrefixBytes) : bytes;
  return field;
}

}  // namespace ringkv::data::page
