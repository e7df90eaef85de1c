#include "node/data/tree.hpp"

#include <algorithm>
#include <set>

#include "node/data/tree_builder.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// Seeded changes to trees and to plain vectors, which must stay alike while the pages keep the rules of page.hpp.

namespace ringkv::test {
namespace {

namespace page = data::page;
using data::Cursor;
using data::Tree;
using Entries = std::vector<std::pair<std::string, std::string>>;

// Cheaper than Catch's, for the checks that run millions of times.
#define EXPECT(...) \
  if (!(__VA_ARGS__)) FAIL(#__VA_ARGS__)

// Walks every page of a key, and finds each that was ever allocated either in use once or free once.
class Audit {
 public:
  explicit Audit(data::Key& key) : key_(key) {}

  // Returns its number of levels.
  int check_tree(std::size_t index) {
    std::string_view root = page::part(key_.bytes(), page::kFirstRoot + index);
    if (root.empty()) return 0;
    const std::uint64_t size = take_varint(root);
    EXPECT(std::cmp_equal(count_below(root), size));
    return root.front() + 1;
  }

  void check_free_pages(std::size_t stored_pages) {
    for (std::string list(page::part(key_.bytes(), page::kFreeList)); !list.empty();) {
      for (std::size_t at = kIdBytes; at < list.size(); at += kIdBytes) {
        EXPECT(seen_.insert(id_at(list, at)).second && !key_.page(id_at(list, at)));
      }
      list = id_at(list, 0) == 0 ? "" : *use(id_at(list, 0));
    }
    EXPECT(seen_.size() == key_.head().pages);
    EXPECT(used_ == stored_pages);
  }

 private:
  static constexpr std::size_t kIdBytes = 5;

  static data::PageId id_at(std::string_view list, std::size_t offset) {
    data::PageId id = 0;
    for (const char byte : list.substr(offset, kIdBytes)) id = id << 8 | static_cast<unsigned char>(byte);
    return id;
  }

  data::Bytes use(data::PageId id) {
    EXPECT(seen_.insert(id).second);
    ++used_;
    return page::load(key_, id);
  }

  std::int64_t count_below(std::string_view node) {
    EXPECT(node.size() > page::kFirstCell && node.size() <= page::kMaxNodeBytes);
    std::int64_t count = 0;
    for (page::Place place{.node = node}; !place.at_end(); place.offset += place.cell().bytes.size()) {
      const page::Cell cell = place.cell();
      for (const page::Field& field : {cell.key, cell.value}) {
        EXPECT(field.page == 0 || use(field.page)->size() == field.size);
      }
      if (page::is_leaf(node)) {
        ++count;
        continue;
      }
      const data::Bytes child = use(cell.child().page);
      EXPECT(child->front() == node.front() - 1);
      EXPECT(count_below(*child) == cell.child().count);
      count += cell.child().count;
    }
    return count;
  }

  data::Key& key_;
  std::set<data::PageId> seen_;
  std::size_t used_ = 0;
};

// One key with a sorted tree and a sequence, which share its pages.
class Trees {
 public:
  // Keys begin alike for `prefix` bytes. A long one leaves room for few in a branch, so the tree is tall.
  Trees(std::uint64_t seed, std::size_t prefix) : random_(seed), prefix_(prefix, 'p') {}

  void resize(std::size_t size) {
    const bool growing = sorted_.size() < size;
    const auto short_of = [&](const Entries& model) { return growing ? model.size() < size : model.size() > size; };
    for (int step = 1; short_of(sorted_) || short_of(sequence_); ++step) {
      const bool adds = random_.chance(growing ? 0.85 : 0.15);
      if (short_of(sorted_)) change_sorted(adds);
      if (short_of(sequence_)) change_sequence(adds);
      if (!growing && random_.chance(0.01)) erase_range(random_.below(2));
      if (random_.chance(0.3)) store_.commit(transaction_);
      if (step % 1000 == 0) check();
    }
    check();
  }

  // While both are empty.
  void build(std::size_t sorted_size, std::size_t sequence_size) {
    std::set<std::string> names;
    while (names.size() < sorted_size) names.insert(prefix_ + some_bytes());
    for (const std::string& name : names) sorted_.emplace_back(name, some_bytes());
    while (sequence_.size() < sequence_size) sequence_.emplace_back("", some_bytes());
    for (const std::size_t index : {0, 1}) {
      data::TreeBuilder builder(tree(index));
      for (const auto& [name, value] : model(index)) builder.add(name, value);
      builder.finish();
    }
    check();
  }

  // Returns whether the key's pages were made anew.
  bool keep_in_sequence(data::Ranks kept) {
    const std::uint64_t object = key().head().object;
    tree(1).keep_only(kept);
    sequence_ = Entries(sequence_.begin() + kept.first, sequence_.begin() + kept.end);
    check();
    return key().head().object != object;
  }

  [[nodiscard]] int most_levels() const { return most_levels_; }
  [[nodiscard]] bool exists() { return key().exists(); }

 private:
  data::Key& key() { return transaction_.open(0, "k"); }
  Tree tree(std::size_t index) { return {key(), data::Type::kHash, index}; }
  Entries& model(std::size_t index) { return index == 0 ? sorted_ : sequence_; }
  std::int64_t below(std::size_t bound) { return static_cast<std::int64_t>(random_.below(bound)); }

  // Mostly short, sometimes on either side of what a node holds, and sometimes far past it.
  std::string some_bytes() {
    const std::size_t near_limit = page::kMaxInlineBytes - 2 + below(5);
    std::string bytes(random_.chance(0.85) ? below(24) : random_.chance(0.7) ? near_limit : below(4000), '\xff');
    for (std::size_t i = bytes.size() - std::min<std::size_t>(bytes.size(), 6); i < bytes.size(); ++i) {
      bytes[i] = static_cast<char>(below(4) * 85);
    }
    return bytes;
  }

  void change_sorted(bool adds) {
    const bool known = !sorted_.empty() && random_.chance(adds ? 0.1 : 0.9);
    const std::string name = known ? sorted_[below(sorted_.size())].first : prefix_ + some_bytes();
    const auto place = std::ranges::lower_bound(sorted_, name, {}, &Entries::value_type::first);
    const bool present = place != sorted_.end() && place->first == name;
    const Cursor bound = tree(0).lower_bound(name);
    EXPECT(bound.rank() == place - sorted_.begin());
    EXPECT(place == sorted_.end() ? !bound : bound && bound.key() == place->first);
    EXPECT(static_cast<bool>(tree(0).find(name)) == present);
    if (adds) {
      const std::string value = some_bytes();
      EXPECT(tree(0).put(name, value) != present);
      (present ? place : sorted_.emplace(place, name, ""))->second = value;
    } else {
      EXPECT(tree(0).erase(name) == present);
      if (present) sorted_.erase(place);
    }
  }

  void change_sequence(bool adds) {
    const std::size_t places = sequence_.size() + (adds ? 1 : 0);
    if (places == 0) return;
    const std::int64_t rank = random_.chance(0.5) ? below(places) : below(2) * static_cast<std::int64_t>(places - 1);
    const std::string value = some_bytes();
    if (adds) {
      tree(1).insert_at(rank, value);
      sequence_.emplace(sequence_.begin() + rank, "", value);
    } else if (random_.chance(0.2)) {
      tree(1).replace_at(rank, value);
      sequence_[rank].second = value;
    } else {
      EXPECT(tree(1).at(rank).value() == sequence_[rank].second);
      tree(1).erase_at(rank);
      sequence_.erase(sequence_.begin() + rank);
    }
  }

  void erase_range(std::size_t index) {
    Entries& entries = model(index);
    const std::int64_t first = below(entries.size() + 1);
    const std::int64_t count = below(std::min<std::size_t>(entries.size() - first, 300) + 1);
    tree(index).erase_at(first, count);
    entries.erase(entries.begin() + first, entries.begin() + first + count);
  }

  void check_entries(std::size_t index) {
    const Entries& entries = model(index);
    EXPECT(tree(index).size() == std::ssize(entries));
    for (const bool backwards : {false, true}) {
      Cursor entry = tree(index).at(backwards ? std::ssize(entries) - 1 : 0);
      for (std::size_t i = 0; i < entries.size(); ++i, entry.step(backwards)) {
        const auto& [name, value] = entries[backwards ? entries.size() - 1 - i : i];
        EXPECT(entry && entry.key() == name && entry.value() == value && entry.value_size() == value.size());
      }
      EXPECT(!entry);
    }
  }

  void check() {
    store_.commit(transaction_);
    Audit audit(key());
    for (const std::size_t index : {0, 1}) {
      check_entries(index);
      most_levels_ = std::max(most_levels_, audit.check_tree(index));
    }
    audit.check_free_pages(store_.records.at({0, "k"}).pages.size());
  }

  Random random_;
  std::string prefix_;
  MemoryStore store_;
  data::Transaction transaction_{store_};
  Entries sorted_, sequence_;
  int most_levels_ = 0;
};

}  // namespace

TEST_CASE("Trees match plain containers as they grow and shrink, and lose no page") {
  const auto [prefix, size, levels] = GENERATE(
      table<std::size_t, std::size_t, int>({{0, 5000, 3}, {page::kMaxInlineBytes - 20, 1500, 5}, {400, 3000, 3}}));
  const std::uint64_t seed = GENERATE(1, 2, 3);
  CAPTURE(prefix, seed);
  Trees trees(seed, prefix);
  for (const std::size_t next : {size, size / 50, size / 2, std::size_t{0}}) trees.resize(next);
  CHECK(trees.most_levels() >= levels);
  CHECK_FALSE(trees.exists());
}

TEST_CASE("Trees that were built whole match plain containers, also as they are changed") {
  for (std::size_t size = 1; size < 2500; size += 1 + size / 5) {
    CAPTURE(size);
    Trees trees(size, size % 3 * 145);
    trees.build(size, size);
    for (const std::size_t next : {size + 20, std::size_t{0}}) trees.resize(next);
    REQUIRE_FALSE(trees.exists());
  }
}

TEST_CASE("A key that loses nearly all of one tree is made anew, with its other trees") {
  Trees trees(1, 0);
  trees.build(100, 30'000);
  CHECK_FALSE(trees.keep_in_sequence({5000, 29'000}));
  CHECK(trees.keep_in_sequence({7000, 7200}));
  trees.resize(400);
}

TEST_CASE("Trees of a page or two match plain containers") {
  for (std::uint64_t seed = 1; seed <= 200; ++seed) {
    CAPTURE(seed);
    Trees trees(seed, seed % 3 * 145);
    for (const std::size_t size : {40, 3, 20, 0}) trees.resize(size);
    REQUIRE_FALSE(trees.exists());
  }
}

}  // namespace ringkv::test
