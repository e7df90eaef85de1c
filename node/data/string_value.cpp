#include "node/data/string_value.hpp"

#include <algorithm>

#include "common/base/bytes.hpp"
#include "node/data/errors.hpp"
#include "node/data/writer.hpp"

namespace ringkv::data::strings {
namespace {

PageId page_at(std::size_t offset) { return offset / kBlockBytes + 1; }

// Appends the part of one block that begins at the string's `offset`, up to the string's `end`. Returns where it ends.
std::size_t append_block(std::string& out, const Bytes& page, std::size_t offset, std::size_t end) {
  const std::size_t within = offset % kBlockBytes, count = std::min(kBlockBytes - within, end - offset);
  const std::size_t size = out.size() + count;
  if (page && within < page->size()) out.append(*page, within, count);
  out.resize(size);
  return offset + count;
}

void set_paged_length(Key& key, std::size_t bytes) {
  std::string record;
  append_varint(record, bytes);
  key.write(Type::kString, std::move(record));
  key.add_pages_up_to(blocks_in(bytes));
  key.weigh_pages_as(bytes);
}

// Only the first `old_blocks` can have a page to erase.
void write_block(Key& key, PageId id, std::string_view block, PageId old_blocks) {
  block = block.substr(0, block.find_last_not_of('\0') + 1);
  if (!block.empty()) {
    key.write_page(id, std::string(block));
  } else if (id <= old_blocks) {
    key.erase_page(id);
  }
}

void write_blocks(Key& key, std::string_view value, PageId old_blocks) {
  for (PageId id = 1; !value.empty() || id <= old_blocks; ++id) {
    write_block(key, id, take_bytes(value, kBlockBytes), old_blocks);
  }
}

// Turns an inline string into a paged one of at least its length.
void page_out(Key& key, std::size_t bytes) {
  const Bytes value = whole(key);
  set_paged_length(key, bytes);
  write_blocks(key, *value, 0);
}

// The database of stored scripts has no pages.
bool should_page(const Key& key, std::size_t bytes) {
  return bytes > kMaxInlineBytes && key.database() < kDatabases && key.transaction().is_past_gate();
}

// For as long as it lives, what is written adds no data, so a full disk does not refuse it.
class NoGrowth {
 public:
  explicit NoGrowth(Transaction& transaction) : transaction_(transaction), before_(transaction.may_grow()) {
    transaction.set_may_grow(false);
  }
  NoGrowth(const NoGrowth&) = delete;
  NoGrowth& operator=(const NoGrowth&) = delete;
  ~NoGrowth() { transaction_.set_may_grow(before_); }

 private:
  Transaction& transaction_;
  bool before_;
};

void replace_value(Key& key, std::string_view value) {
  const bool paged = should_page(key, value.size());
  PageId old_blocks = is_paged(key.head()) ? blocks_in(length(key)) : 0;
  // Pages are written over where most are needed again, since each erased range slows RocksDB's reads for a while.
  if (old_blocks > 0 && (!paged || 2 * blocks_in(value.size()) < old_blocks)) {
    key.erase_pages();
    old_blocks = 0;
  }
  if (!paged) return key.write(Type::kString, std::string(value));
  set_paged_length(key, value.size());
  write_blocks(key, value, old_blocks);
}

}  // namespace

std::size_t length(const Head& head) {
  std::string_view record = head.bytes ? *head.bytes : std::string_view();
  return is_paged(head) ? take_varint(record) : record.size();
}

void append_range(std::string& out, Key& key, std::size_t offset, std::size_t count) {
  const std::size_t size = length(key);
  if (offset >= size || count == 0) return;
  if (!is_paged(key.head())) {
    out.append(key.bytes().substr(offset, count));
    return;
  }
  const std::size_t end = offset + std::min(count, size - offset);
  if (end - offset > kMaxReplyBytes) throw Interrupted{{Cause::kInvalid, kLongBitmap}};
  key.load_pages(page_at(offset), page_at(end - 1));
  out.reserve(out.size() + end - offset);
  while (offset < end) offset = append_block(out, key.page(page_at(offset)), offset, end);
}

std::string range(Key& key, std::size_t offset, std::size_t count) {
  std::string bytes;
  append_range(bytes, key, offset, count);
  return bytes;
}

void for_each_run(Key& key, std::size_t offset, std::size_t end,
                  const std::function<bool(std::size_t, std::string_view)>& visit) {
  constexpr PageId kMaxPagesAtOnce = blocks_in(kMaxValueBytes);
  if (offset >= end) return;
  if (!is_paged(key.head())) {
    visit(0, key.bytes());
    return;
  }
  const PageId last = page_at(end - 1);
  for (PageId id = page_at(offset), count = 1; id <= last; count = std::min(4 * count, kMaxPagesAtOnce)) {
    const PageId stop = std::min(id + count - 1, last);
    key.load_pages(id, stop);
    for (; id <= stop; ++id) {
      key.transaction().tick();
      const Bytes page = key.page(id);
      if (page && !visit((id - 1) * kBlockBytes, *page)) return;
    }
  }
}

Bytes whole(Key& key) {
  if (key.exists() && !is_paged(key.head())) return key.head().bytes;
  return std::make_shared<const std::string>(range(key, 0, length(key)));
}

bool equals(Key& key, std::string_view value) { return length(key) == value.size() && *whole(key) == value; }

bool stays_inline(const Key& key, std::size_t bytes) { return !is_paged(key.head()) && !should_page(key, bytes); }

Status allow_length(const Key& key, std::size_t bytes) {
  if (bytes <= kMaxValueBytes || key.transaction().is_past_gate()) return Status::ok();
  return refusal("ERR a bitmap cannot be longer than 16 MiB until every node is upgraded");
}

void assign(Key& key, std::string_view value) {
  if (value.size() >= length(key)) return replace_value(key, value);
  const NoGrowth shrinks(key.transaction());
  replace_value(key, value);
}

void write_at(Key& key, std::size_t offset, std::string_view part) {
  const std::size_t old_size = length(key), size = std::max(old_size, offset + part.size());
  if (stays_inline(key, size)) {
    std::string value;
    value.reserve(size);
    value.append(key.bytes()).resize(size);
    value.replace(offset, part.size(), part);
    return key.write(Type::kString, std::move(value));
  }
  if (!is_paged(key.head())) page_out(key, size);
  set_paged_length(key, size);
  while (!part.empty()) {
    const std::size_t within = offset % kBlockBytes;
    const std::string_view piece = take_bytes(part, kBlockBytes - within);
    std::string block = piece.size() < kBlockBytes ? range(key, offset - within, kBlockBytes) : std::string();
    block.replace(within, piece.size(), piece);
    write_block(key, page_at(offset), block, blocks_in(old_size));
    offset += piece.size();
  }
}

void page_if_long(Key& key) {
  if (key.type() != Type::kString || is_paged(key.head()) || !should_page(key, length(key))) return;
  const NoGrowth same_value(key.transaction());
  page_out(key, length(key));
}

std::string join_pages(const Head& head, std::span<const Bytes> pages) {
  const std::size_t size = length(head);
  std::string value;
  value.reserve(size);
  for (const Bytes& page : pages) append_block(value, page, value.size(), size);
  return value;
}

}  // namespace ringkv::data::strings
