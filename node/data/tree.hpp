#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "node/data/page.hpp"
#include "node/data/transaction.hpp"

// The one structure behind every collection: a counted B+tree of (key, value) entries in a Key's pages. Finding an
// entry by key or by rank costs O(log n), as does a change. page.hpp gives the stored format.
//
// A Key holds a few trees, numbered from 0, and some notes. Their roots are in its own record, so a small collection
// has no pages. A Tree is only a handle: any number may exist for one Key, and each change is written to the Key at
// once. The first entry creates the Key. When its last tree becomes empty the Key is erased, deadline and all, unless
// it is a stream; so to move an entry, add before you erase.
//
// A tree is either sorted by its keys, as bytes, or is a sequence with empty keys. Keys and values may be of any size.
// Every call may suspend, and lets other requests run now and then.

namespace ringkv::data {

class Cursor;

// The ranks from `first` to just before `end`.
struct Ranks {
  std::int64_t first = 0, end = 0;

  // Both indexes are included, and a negative one counts from the end.
  [[nodiscard]] static Ranks of_indexes(std::int64_t start, std::int64_t stop, std::int64_t size);
  [[nodiscard]] std::int64_t count() const { return end > first ? end - first : 0; }
};

// At most `count` of the ranks, from the front or the back.
[[nodiscard]] Ranks at_most(Ranks ranks, std::int64_t count, bool backwards = false);

class Tree {
 public:
  // The key must be absent or of that type.
  Tree(Key& key, Type type, std::size_t index = 0) : key_(&key), type_(type), part_(page::kFirstRoot + index) {}

  [[nodiscard]] std::int64_t size() const;
  [[nodiscard]] bool empty() const { return size() == 0; }
  // Ranks count from 0. Any other gives a cursor that is at no entry.
  [[nodiscard]] Cursor at(std::int64_t rank) const;
  void replace_at(std::int64_t rank, std::string_view value);
  // These two cost a step for each page that they empty, or for each entry of the Key that stays if those are far
  // fewer. So unless they erase only one entry, they change all the Key's trees.
  void erase_at(std::int64_t rank, std::int64_t count = 1);
  void keep_only(Ranks ranks);

  // ---- For a sequence.

  // The rank is from 0 to size().
  void insert_at(std::int64_t rank, std::string_view value);

  // ---- For a sorted tree.

  // The first entry whose key is not less. Its rank is the number of lesser keys, even if there is no such entry.
  [[nodiscard]] Cursor lower_bound(std::string_view key) const;
  // At no entry unless there is one with that key.
  [[nodiscard]] Cursor find(std::string_view key) const;
  // Whether the key is new.
  bool put(std::string_view key, std::string_view value);
  // Whether the key was there.
  bool erase(std::string_view key);

  // ---- Shared by the Key's trees: a few bytes for the type's own use, kept in the Key's record.

  // Valid until the Key changes.
  [[nodiscard]] std::string_view notes() const { return page::part(key_->bytes(), page::kNotes); }
  // Creates the Key if it is absent.
  void set_notes(std::string_view notes);

 private:
  friend class Cursor;
  friend class TreeBuilder;
  class Edit;

  // These end at a place in a leaf, which may be its end. They add the branches on the way to `path`, if it is given.
  page::Place descend(std::int64_t rank, page::Path* path) const;
  page::Place descend(std::string_view key, page::Path* path) const;
  [[nodiscard]] page::Place root() const;
  [[nodiscard]] page::Place enter(page::Place branch, PageId child, page::Path* path) const;
  [[nodiscard]] bool holds(const page::Place& place, std::string_view key) const;
  // Makes the Key anew, with only those ranks of this tree. False, with nothing changed, if erasing the rest is
  // cheaper.
  bool rebuild_with(std::initializer_list<Ranks> kept);

  Key* key_;
  Type type_;
  std::size_t part_;
};

// A place in a tree. After a change to that tree it must not be used, though the views that it has given stay valid.
// They last until it moves or goes.
class Cursor {
 public:
  // Whether it is at an entry.
  explicit operator bool() const { return !cell_.bytes.empty(); }
  [[nodiscard]] std::int64_t rank() const { return place_.rank; }

  // A large key or value is read only when it is asked for.
  [[nodiscard]] std::string_view key() const { return page::read(*tree_.key_, cell_.key, large_key_); }
  [[nodiscard]] std::string_view value() const { return page::read(*tree_.key_, cell_.value, large_value_); }
  [[nodiscard]] std::size_t value_size() const { return cell_.value.size; }
  // At least the first page::kPrefixBytes of the value, with no read.
  [[nodiscard]] std::string_view value_prefix() const { return cell_.value.prefix; }

  void next();
  // From just past the last entry, it comes to the last.
  void previous();
  void step(bool backwards) {
    if (backwards) return previous();
    next();
  }

 private:
  friend class Tree;

  Cursor(const Tree& tree, page::Place place);
  void load();

  Tree tree_;
  page::Place place_;
  page::Cell cell_;
  mutable Bytes large_key_, large_value_;
};

}  // namespace ringkv::data
