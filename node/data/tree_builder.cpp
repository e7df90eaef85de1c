#include "node/data/tree_builder.hpp"

#include <algorithm>
#include <deque>

#include "common/base/check.hpp"

namespace ringkv::data {
namespace {

// Short of full, so that the next few inserts split nothing.
constexpr std::size_t kLeafFill = page::kMaxNodeBytes / 8 * 7;
// A branch then has room for one more cell.
constexpr std::size_t kBranchFill = page::kMaxNodeBytes / 4 * 3;

// A Key is rebuilt only if so many of its entries go, and so many times more than stay.
constexpr std::int64_t kManyErased = 4096, kErasedForEachKept = 8;
// Erasing an entry costs up to about this much in the log, so a copy of what stays may cost as much.
constexpr std::size_t kBytesForEachErased = 32;
constexpr std::size_t kMaxRebuiltBytes = kMaxWrittenBytes / 4 * 3;
constexpr std::size_t kCopiedEntryOverhead = 80;

// Entries that have been read out of a Key, to be written to it again.
class CopiedTrees {
 public:
  CopiedTrees(Transaction& transaction, std::size_t trees, std::size_t max_bytes)
      : trees_(trees), max_bytes_(max_bytes), memory_(transaction) {}

  // False if they take too much.
  bool add(std::size_t index, const Tree& tree, Ranks ranks) {
    for (Cursor entry = tree.at(ranks.first); entry && entry.rank() < ranks.end; entry.next()) {
      bytes_ += kCopiedEntryOverhead + entry.key().size() + entry.value_size();
      if (bytes_ > max_bytes_) return false;
      memory_.grow_to(bytes_);
      trees_[index].emplace_back(entry.key(), entry.value());
    }
    return true;
  }

  void write_to(Key& key, Type type) const {
    for (std::size_t index = 0; index < trees_.size(); ++index) {
      TreeBuilder builder(Tree(key, type, index));
      for (const auto& [name, value] : trees_[index]) builder.add(name, value);
      builder.finish();
    }
  }

 private:
  std::vector<std::deque<std::pair<std::string, std::string>>> trees_;
  std::size_t bytes_ = 0, max_bytes_;
  Scratch memory_;
};

std::size_t trees_in(std::string_view record) {
  std::size_t parts = 0;
  for (; !record.empty(); ++parts) {
    const std::size_t length = take_varint(record);
    take_bytes(record, length);
  }
  return parts - page::kFirstRoot;
}

}  // namespace

TreeBuilder::TreeBuilder(Tree tree) : tree_(tree), pages_(*tree.key_), leaf_(page::kFirstCell, '\0') {
  RINGKV_CHECK(tree.empty());
}

void TreeBuilder::add(std::string_view key, std::string_view value) {
  tree_.key_->transaction().tick();
  std::string cell = pages_.make_field(key);
  cell += pages_.make_field(value);
  if (leaf_.size() + cell.size() > kLeafFill) {
    store_leaf();
    leaf_key_field_ = pages_.make_field(page::divider(last_key_, key));
  }
  leaf_ += cell;
  last_key_ = key;
  ++leaf_size_;
  ++size_;
}

void TreeBuilder::finish() {
  if (size_ == 0) return;
  std::string root;
  append_varint(root, size_);
  if (leaves_.empty()) {
    root += leaf_;
  } else {
    store_leaf();
    root += root_above(std::move(leaves_));
  }
  const std::string record = page::with_part(tree_.key_->bytes(), tree_.part_, root);
  tree_.key_->write(tree_.type_, page::with_part(record, page::kFreeList, pages_.free_list()));
}

TreeBuilder::Link TreeBuilder::store(std::string key_field, std::string node, std::int64_t count) {
  const PageId id = pages_.allocate();
  tree_.key_->write_page(id, std::move(node));
  return {std::move(key_field), {id, count}};
}

void TreeBuilder::store_leaf() {
  leaves_.push_back(store(leaf_key_field_, leaf_, leaf_size_));
  leaf_.resize(page::kFirstCell);
  leaf_size_ = 0;
}

std::string TreeBuilder::root_above(std::vector<Link> nodes) {
  for (char height = 1;; ++height) {
    std::vector<Link> branches;
    for (auto next = nodes.begin(); next != nodes.end();) {
      // The first child's key goes up to the parent.
      const auto first = next++;
      std::string branch = height + page::branch_cell(page::kEmptyField, first->child);
      std::int64_t count = first->child.count;
      for (; next != nodes.end(); ++next) {
        const std::string cell = page::branch_cell(next->key_field, next->child);
        // The last child is not left alone in a branch, where it would have no sibling to merge with.
        if (branch.size() + cell.size() > kBranchFill && next + 1 != nodes.end()) break;
        branch += cell;
        count += next->child.count;
      }
      if (first == nodes.begin() && next == nodes.end()) return branch;
      branches.push_back(store(first->key_field, std::move(branch), count));
    }
    nodes = std::move(branches);
  }
}

// The old pages then go as one range, however many they are.
bool Tree::rebuild_with(std::initializer_list<Ranks> kept) {
  std::int64_t erased = size();
  for (const Ranks& ranks : kept) erased -= ranks.count();
  if (erased < kManyErased) return false;
  std::vector<Tree> trees;
  std::int64_t staying = -erased;
  for (std::size_t index = 0; index < trees_in(key_->bytes()); ++index) {
    staying += trees.emplace_back(*key_, type_, index).size();
  }
  if (staying > erased / kErasedForEachKept) return false;

  const std::size_t max_bytes = std::min(static_cast<std::size_t>(erased) * kBytesForEachErased, kMaxRebuiltBytes);
  CopiedTrees copy(key_->transaction(), trees.size(), max_bytes);
  for (std::size_t index = 0; index < trees.size(); ++index) {
    const Tree& tree = trees[index];
    const auto add = [&](Ranks ranks) { return copy.add(index, tree, ranks); };
    const bool fits = tree.part_ == part_ ? std::ranges::all_of(kept, add) : add({0, tree.size()});
    if (!fits) return false;
  }

  const std::string kept_notes(notes());
  const std::optional<WallTime> deadline = key_->expiry();
  key_->erase();
  if (staying == 0 && type_ != Type::kStream) return true;
  set_notes(kept_notes);
  copy.write_to(*key_, type_);
  key_->set_expiry(deadline);
  return true;
}

}  // namespace ringkv::data
