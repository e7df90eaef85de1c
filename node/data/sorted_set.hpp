#pragma once

#include <deque>
#include <optional>
#include <string>
#include <string_view>

#include "node/data/collections.hpp"

// A sorted set is two trees. Tree 0 has the members, each with its score for a value. In tree 1 an entry's key is a
// score and then a member, and its rank is that member's. A score is stored in eight bytes that sort as the numbers do:
// the double with its sign bit set, or with every bit inverted if it is negative. There is no NaN, and -0 is stored as
// 0.

namespace ringkv::data {

inline constexpr std::size_t kScoreBytes = 8;
// From the front of the bytes.
[[nodiscard]] double decode_score(std::string_view bytes);

struct Scored {
  double score = 0;
  std::string member;
};

// Members held in memory, to be sorted or to replace a key that they may have come from. More than one request could
// write or answer interrupts it.
class Selection {
 public:
  explicit Selection(Transaction& transaction) : transaction_(transaction), memory_(transaction) {}

  void add(std::string_view member, double score);
  // By score, then by member.
  void sort();
  [[nodiscard]] const std::deque<Scored>& members() const { return members_; }

 private:
  Transaction& transaction_;
  Scratch memory_;
  std::deque<Scored> members_;  // A vector would hold up other requests each time it doubled.
  std::size_t bytes_ = 0;
};

// A handle, as a Tree is.
class SortedSet {
 public:
  // The key must be absent or a sorted set.
  explicit SortedSet(Key& key) : key_(&key), members_(key, Type::kSortedSet, 0), order_(key, Type::kSortedSet, 1) {}
  static Result<SortedSet> open(Call& call, std::size_t index);
  // Replaces a key of any type. The members must differ.
  static void store(Key& key, const Selection& selection);

  [[nodiscard]] Key& key() const { return *key_; }
  [[nodiscard]] std::int64_t size() const { return order_.size(); }
  [[nodiscard]] std::optional<double> score(std::string_view member) const;
  [[nodiscard]] std::optional<std::int64_t> rank(std::string_view member) const;
  // How many members come before the first with that score, or with `past` before the first with a greater one.
  [[nodiscard]] std::int64_t rank_of_score(double score, bool past) const;
  // The same by name, which makes sense only if the names are in order, as when all scores are equal.
  [[nodiscard]] std::int64_t rank_of_name(std::string_view name, bool past) const;

  // To walk by rank, reading each entry with the two functions below.
  [[nodiscard]] const Tree& order() const { return order_; }
  [[nodiscard]] static std::string_view member_at(const Cursor& entry) { return entry.key().substr(kScoreBytes); }
  [[nodiscard]] static double score_at(const Cursor& entry) { return decode_score(entry.key()); }

  // `old` is what score() says of the member.
  void put(std::string_view member, std::optional<double> old, double score);
  bool erase(std::string_view member);
  void erase(Ranks ranks);

 private:
  // Makes the key anew without those ranks. False, with nothing changed, if erasing them is cheaper.
  bool rebuild_without(Ranks ranks);

  Key* key_;
  Tree members_, order_;
};

}  // namespace ringkv::data
