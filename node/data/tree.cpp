#include "node/data/tree.hpp"

#include <algorithm>

// Reading a tree. tree_edit.cpp changes one, and tree_builder.cpp makes one whole.

namespace ringkv::data {
namespace {

// A large field is read only if its prefix does not decide.
[[gnu::always_inline]] inline int compare_field(Key& key, const page::Field& field, std::string_view other) {
  if (field.page == 0) return field.prefix.compare(other);
  const int order = field.prefix.compare(other.substr(0, page::kPrefixBytes));
  return order != 0 ? order : page::load(key, field.page)->compare(other);
}

}  // namespace

Ranks Ranks::of_indexes(std::int64_t start, std::int64_t stop, std::int64_t size) {
  const std::int64_t first = std::clamp<std::int64_t>(start < 0 ? start + size : start, 0, size);
  return {first, std::max(first, std::min(stop < 0 ? stop + size : stop, size - 1) + 1)};
}

Ranks at_most(Ranks ranks, std::int64_t count, bool backwards) {
  count = std::min(count, ranks.count());
  return backwards ? Ranks{ranks.end - count, ranks.end} : Ranks{ranks.first, ranks.first + count};
}

std::int64_t Tree::size() const {
  std::string_view stored = page::part(key_->bytes(), part_);
  return static_cast<std::int64_t>(take_varint(stored));
}

page::Place Tree::root() const {
  static constexpr std::string_view kEmptyLeaf("\0", 1);
  key_->transaction().tick();
  std::string_view node = page::part(key_->bytes(), part_);
  take_varint(node);
  return {key_->head().bytes, node.empty() ? kEmptyLeaf : node};
}

page::Place Tree::enter(page::Place branch, PageId child, page::Path* path) const {
  page::Place below{.owner = page::load(*key_, child), .rank = branch.rank};
  below.node = *below.owner;
  if (path != nullptr) path->push_back(std::move(branch));
  return below;
}

page::Place Tree::descend(std::int64_t rank, page::Path* path) const {
  page::Place place = root();
  while (!page::is_leaf(place.node)) {
    const page::Cell cell = place.cell();
    const page::Child child = cell.child();
    if (rank < place.rank + child.count || place.offset + cell.bytes.size() >= place.node.size()) {
      place = enter(std::move(place), child.page, path);
    } else {
      place.offset += cell.bytes.size();
      place.rank += child.count;
    }
  }
  for (; place.rank < rank && !place.at_end(); ++place.rank) place.offset += place.cell().bytes.size();
  return place;
}

page::Place Tree::descend(std::string_view key, page::Path* path) const {
  page::Place place = root();
  while (!page::is_leaf(place.node)) {
    page::Cell cell = place.cell();
    for (;;) {
      const page::Cell next = page::cell_at(place.node, place.offset + cell.bytes.size());
      if (next.bytes.empty() || compare_field(*key_, next.key, key) > 0) break;
      place.offset += cell.bytes.size();
      place.rank += cell.child().count;
      cell = next;
    }
    place = enter(std::move(place), cell.child().page, path);
  }
  for (; !place.at_end(); ++place.rank) {
    const page::Cell cell = place.cell();
    if (compare_field(*key_, cell.key, key) >= 0) break;
    place.offset += cell.bytes.size();
  }
  return place;
}

bool Tree::holds(const page::Place& place, std::string_view key) const {
  const page::Field field = place.cell().key;
  return !place.at_end() && field.size == key.size() && compare_field(*key_, field, key) == 0;
}

Cursor Tree::at(std::int64_t rank) const {
  return {*this, rank >= 0 && rank < size() ? descend(rank, nullptr) : page::Place{.rank = rank}};
}

Cursor Tree::lower_bound(std::string_view key) const {
  page::Place place = descend(key, nullptr);
  return place.at_end() ? at(place.rank) : Cursor(*this, std::move(place));
}

Cursor Tree::find(std::string_view key) const {
  page::Place place = descend(key, nullptr);
  return holds(place, key) ? Cursor(*this, std::move(place)) : at(-1);
}

Cursor::Cursor(const Tree& tree, page::Place place) : tree_(tree), place_(std::move(place)), cell_(place_.cell()) {}

void Cursor::load() {
  cell_ = place_.cell();
  large_key_ = large_value_ = nullptr;
  tree_.key_->transaction().tick();
}

// Leaves have no links, which every split would have to rewrite. The next one is found from the root.
void Cursor::next() {
  place_.offset += cell_.bytes.size();
  ++place_.rank;
  if (place_.at_end()) place_ = tree_.at(place_.rank).place_;
  load();
}

void Cursor::previous() {
  --place_.rank;
  if (*this && place_.offset > page::kFirstCell) {
    place_.offset = page::offset_before(place_.node, place_.offset);
  } else {
    place_ = tree_.at(place_.rank).place_;
  }
  load();
}

}  // namespace ringkv::data
