#include "common/base/check.hpp"
#include "node/data/tree.hpp"

// Changing a tree. Every change replaces some cells of one leaf, and then mends each node on the way back to the root.

namespace ringkv::data {
namespace {

using page::branch_cell;
using page::kEmptyField;

std::string concatenate(std::string_view first, std::string_view second, std::string_view third) {
  std::string all;
  all.reserve(first.size() + second.size() + third.size());
  all.append(first).append(second).append(third);
  return all;
}

}  // namespace

class Tree::Edit {
 public:
  template <class RankOrKey>
  Edit(const Tree& tree, RankOrKey target)
      : tree_(tree), key_(*tree.key_), pages_(key_), leaf_(tree.descend(target, &path_)) {}

  [[nodiscard]] const page::Place& leaf() const { return leaf_; }

  void insert(std::string_view key, std::string_view value) {
    std::string cell = pages_.make_field(key);
    cell += pages_.make_field(value);
    finish(0, cell, 1);
  }

  void replace(std::string_view value) {
    const page::Cell old = leaf_.cell();
    release(old.value);
    finish(old.bytes.size(), std::string(old.key.bytes) + pages_.make_field(value), 0);
  }

  // Stops at the end of the leaf. Returns how many it erased.
  std::int64_t erase(std::int64_t most) {
    page::Place end = leaf_;
    for (; end.rank - leaf_.rank < most && !end.at_end(); ++end.rank) {
      const page::Cell cell = end.cell();
      release(cell.key);
      release(cell.value);
      end.offset += cell.bytes.size();
    }
    RINGKV_CHECK(end.rank > leaf_.rank);
    finish(end.offset - leaf_.offset, {}, leaf_.rank - end.rank);
    return end.rank - leaf_.rank;
  }

 private:
  void release(const page::Field& field) {
    if (field.page == 0) return;
    key_.expect_page(field.page, field.size);
    pages_.release(field.page);
  }

  // Puts `cells` in the place of `old_bytes` of the leaf, which makes `added` more entries.
  void finish(std::size_t old_bytes, std::string_view cells, std::int64_t added) {
    std::string node =
        concatenate(leaf_.node.substr(0, leaf_.offset), cells, leaf_.node.substr(leaf_.offset + old_bytes));
    for (auto parent = path_.rbegin(); parent != path_.rend(); ++parent) {
      node = store_below(*parent, std::move(node), added);
      if (node == parent->node) return save(std::string(key_.bytes()));
    }
    store_root(std::move(node), tree_.size() + added);
  }

  // Stores the child that `parent` points at, and returns what the parent becomes.
  std::string store_below(const page::Place& parent, std::string node, std::int64_t added) {
    page::Cell first = parent.cell();
    std::size_t from = parent.offset, to = from + first.bytes.size();
    std::int64_t count = first.child().count + added;
    if (node.size() < page::kMinNodeBytes && to < parent.node.size()) {
      const page::Cell next = page::cell_at(parent.node, to);
      node = join(node, next, *page::load(key_, next.child().page));
      count += next.child().count;
      to += next.bytes.size();
    } else if (node.size() < page::kMinNodeBytes && from > page::kFirstCell) {
      from = page::offset_before(parent.node, from);
      const page::Cell own = std::exchange(first, page::cell_at(parent.node, from));
      node = join(*page::load(key_, first.child().page), own, node);
      count += first.child().count;
    }
    const std::string cells = store(first.key.bytes, {first.child().page, count}, std::move(node));
    return concatenate(parent.node.substr(0, from), cells, parent.node.substr(to));
  }

  // `cell` is the parent's for the right node, which goes.
  std::string join(std::string_view left, const page::Cell& cell, std::string_view right) {
    pages_.release(cell.child().page);
    if (!page::is_leaf(left)) {
      return concatenate(left, cell.key.bytes, right.substr(page::kFirstCell + kEmptyField.size()));
    }
    release(cell.key);
    return concatenate(left, {}, right.substr(page::kFirstCell));
  }

  // Writes the node, in two halves if it is too large, and returns the cells for its parent.
  std::string store(std::string_view key_field, page::Child child, std::string node) {
    if (node.size() <= page::kMaxNodeBytes) {
      key_.write_page(child.page, std::move(node));
      return branch_cell(key_field, child);
    }
    const bool leaf = page::is_leaf(node);
    page::Place middle{.node = node};
    page::Cell before, after = middle.cell();
    while (2 * middle.offset + after.bytes.size() < node.size()) {
      middle.offset += after.bytes.size();
      middle.rank += leaf ? 1 : after.child().count;
      before = std::exchange(after, middle.cell());
    }
    // A branch hands its key up, with the page of a large one.
    const std::string divider = leaf ? make_divider(before.key, after.key) : std::string(after.key.bytes);
    const page::Child right{pages_.allocate(), child.count - middle.rank};
    key_.write_page(right.page,
                    concatenate(middle.node.substr(0, page::kFirstCell), leaf ? after.key.bytes : kEmptyField,
                                middle.node.substr(middle.offset + after.key.bytes.size())));
    key_.write_page(child.page, node.substr(0, middle.offset));
    return branch_cell(key_field, {child.page, middle.rank}) + branch_cell(divider, right);
  }

  std::string make_divider(const page::Field& before, const page::Field& after) {
    Bytes low_holder, high_holder;
    const std::string_view low = page::read(key_, before, low_holder), high = page::read(key_, after, high_holder);
    return pages_.make_field(page::divider(low, high));
  }

  void store_root(std::string node, std::int64_t size) {
    if (node.size() > page::kMaxNodeBytes) {
      const auto height = static_cast<char>(node.front() + 1);
      node = height + store(kEmptyField, {pages_.allocate(), size}, std::move(node));
    }
    const page::Cell first = page::cell_at(node, page::kFirstCell);
    if (!page::is_leaf(node) && page::kFirstCell + first.bytes.size() == node.size()) {
      const PageId only_child = first.child().page;
      node = *page::load(key_, only_child);
      pages_.release(only_child);
    }
    std::string root;
    if (size > 0) {
      append_varint(root, size);
      root += node;
    }
    std::string record = page::with_part(key_.bytes(), tree_.part_, root);
    if (size == 0 && tree_.type_ != Type::kStream && !has_entries(record)) return key_.erase();
    save(std::move(record));
  }

  static bool has_entries(std::string_view record) {
    for (std::size_t i = 0; !record.empty(); ++i) {
      const std::size_t length = take_varint(record);
      if (i >= page::kFirstRoot && length > 0) return true;
      take_bytes(record, length);
    }
    return false;
  }

  void save(std::string record) {
    const bool same = page::part(record, page::kFreeList) == pages_.free_list();
    key_.write(tree_.type_, same ? std::move(record) : page::with_part(record, page::kFreeList, pages_.free_list()));
  }

  const Tree& tree_;
  Key& key_;
  page::Allocator pages_;
  page::Path path_;
  page::Place leaf_;
};

void Tree::insert_at(std::int64_t rank, std::string_view value) {
  RINGKV_CHECK(rank >= 0 && rank <= size());
  Edit(*this, rank).insert({}, value);
}

void Tree::replace_at(std::int64_t rank, std::string_view value) {
  RINGKV_CHECK(rank >= 0 && rank < size());
  Edit(*this, rank).replace(value);
}

void Tree::erase_at(std::int64_t rank, std::int64_t count) {
  RINGKV_CHECK(count <= 0 || (rank >= 0 && count <= size() - rank));
  if (rebuild_with({{0, rank}, {rank + count, size()}})) return;
  while (count > 0) count -= Edit(*this, rank).erase(count);
}

void Tree::keep_only(Ranks ranks) {
  if (rebuild_with({ranks})) return;
  erase_at(ranks.end, size() - ranks.end);
  erase_at(0, ranks.first);
}

bool Tree::put(std::string_view key, std::string_view value) {
  Edit edit(*this, key);
  const bool is_new = !holds(edit.leaf(), key);
  if (is_new) {
    edit.insert(key, value);
  } else {
    edit.replace(value);
  }
  return is_new;
}

bool Tree::erase(std::string_view key) {
  Edit edit(*this, key);
  return holds(edit.leaf(), key) && edit.erase(1) == 1;
}

void Tree::set_notes(std::string_view notes) {
  key_->write(type_, page::with_part(key_->bytes(), page::kNotes, notes));
}

}  // namespace ringkv::data
