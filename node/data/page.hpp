#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/bytes.hpp"
#include "node/data/transaction.hpp"

// How a Tree is stored. Pages are searched and edited as they are, never decoded as a whole. Numbers are varints.
//
//   record = (length part)*      the Key's own. The parts are the free list, the notes, and then a root for each tree.
//   root   = size node           or nothing, for an empty tree
//   node   = height:1 cell*      a leaf has height 0
//   cell   = field field         a key and a value
//   field  = 2*length bytes  |  2*length+1 page prefix:32      a large one is also whole in a page of its own
//
// In a branch a cell's value is a child's page and the number of entries below it. Its key is above all that is below
// the cells before it, and no more than what is below this one. The first cell's key is empty.
//
// The free list is of five-byte page ids. All but the first are erased pages. The first is 0, or a page that holds an
// earlier free list.

namespace ringkv::data::page {

inline constexpr std::size_t kMaxNodeBytes = 1024;
inline constexpr std::size_t kMinNodeBytes = kMaxNodeBytes / 4;
inline constexpr std::size_t kMaxInlineBytes = 200;  // Of a field, so that each half of a split node has a cell.
inline constexpr std::size_t kPrefixBytes = 32;
inline constexpr std::size_t kFirstCell = 1;
inline constexpr std::size_t kFreeList = 0, kNotes = 1, kFirstRoot = 2;

// A search decodes a hundred cells and uses little of each, so all that decodes one must be inlined.
struct Field {
  std::string_view bytes;   // As encoded.
  std::string_view prefix;  // All of it, unless it has a page.
  std::size_t size = 0;
  PageId page = 0;
};

[[gnu::always_inline]] inline Field take_field(std::string_view& in) {
  const char* start = in.data();
  const std::uint64_t header = take_varint(in);
  const bool large = header % 2 == 1;
  const PageId page = large ? take_varint(in) : 0;
  const std::string_view prefix = take_bytes(in, large ? kPrefixBytes : header / 2);
  return {{start, in.begin()}, prefix, header / 2, page};
}

struct Child {
  PageId page = 0;
  std::int64_t count = 0;
};

struct Cell {
  std::string_view bytes;  // As encoded. Empty at the end of a node.
  Field key, value;

  [[nodiscard, gnu::always_inline]] Child child() const {
    std::string_view in = value.prefix;
    const PageId page = take_varint(in);
    return {page, static_cast<std::int64_t>(take_varint(in))};
  }
};

[[gnu::always_inline]] inline Cell cell_at(std::string_view node, std::size_t offset) {
  take_bytes(node, offset);
  const char* start = node.data();
  const Field key = take_field(node);
  const Field value = take_field(node);
  return {{start, node.begin()}, key, value};
}

inline bool is_leaf(std::string_view node) { return node.empty() || node.front() == 0; }

inline constexpr std::string_view kEmptyField("\0", 1);
// `key_field` is as encoded.
[[nodiscard]] std::string branch_cell(std::string_view key_field, Child child);
// The shortest key that is above `low` and no more than `high`.
[[nodiscard]] std::string_view divider(std::string_view low, std::string_view high);

// The offset of the cell before the one at `offset`.
[[nodiscard]] std::size_t offset_before(std::string_view node, std::size_t offset);

// A cell of a node, or the node's end.
struct Place {
  Bytes owner;  // Keeps `node` alive.
  std::string_view node;
  std::size_t offset = kFirstCell;
  std::int64_t rank = 0;  // How many entries of the tree come before it.

  [[nodiscard, gnu::always_inline]] Cell cell() const { return cell_at(node, offset); }
  [[nodiscard]] bool at_end() const { return offset >= node.size(); }
};
using Path = std::vector<Place>;  // From the root down.

// Empty if the record has no such part.
[[nodiscard]] std::string_view part(std::string_view record, std::size_t index);
[[nodiscard]] std::string with_part(std::string_view record, std::size_t index, std::string_view bytes);

// A page that must exist. If it does not, the request is interrupted.
[[nodiscard]] Bytes load(Key& key, PageId id);
// All of a field. `holder` is null at first, and keeps a large one.
[[nodiscard]] inline std::string_view read(Key& key, const Field& field, Bytes& holder) {
  if (field.page == 0) return field.prefix;
  if (!holder) holder = load(key, field.page);
  return *holder;
}

// Hands out a Key's page ids, those that were released first, so that a queue uses no more than it needs at once.
class Allocator {
 public:
  explicit Allocator(Key& key) : key_(key), free_(part(key.bytes(), kFreeList)) {}

  // The caller writes the page.
  [[nodiscard]] PageId allocate();
  void release(PageId id);
  // Encodes a field, and writes the page of a large one.
  [[nodiscard]] std::string make_field(std::string_view bytes);
  // To be stored in the Key's record.
  [[nodiscard]] const std::string& free_list() const { return free_; }

 private:
  Key& key_;
  std::string free_;
};

}  // namespace ringkv::data::page
