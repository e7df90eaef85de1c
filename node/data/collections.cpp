#include "node/data/collections.hpp"

#include <xxhash.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <unordered_map>

#include "common/base/bytes.hpp"
#include "node/data/glob.hpp"
#include "node/data/hash.hpp"
#include "node/data/numbers.hpp"
#include "node/data/sorted_set.hpp"

namespace ringkv::data {
namespace {

constexpr std::uint64_t kPositions = std::uint64_t{1} << (8 * kPositionBytes);
constexpr std::size_t kScanReplyBytes = kMiB;  // A scan stops here, so that large elements cannot make it fail.
constexpr std::chrono::years kLongestTimeout{100};

struct ScanOptions {
  std::int64_t count = 10;
  std::string_view pattern = "*";
  bool names_only = false;
};

Result<ScanOptions> parse_scan_options(OptionCursor options, Type type) {
  ScanOptions scan;
  while (options.more()) {
    if (options.take("match", 1)) scan.pattern = options.next();
    if (options.take("count", 1)) scan.count = TRY(options.at_least(1, kSyntaxError));
    if (options.take("novalues")) {
      if (type != Type::kHash) return refusal(kOnlyInHscan);
      scan.names_only = true;
    }
  }
  TRY(options.finish());
  return scan;
}

std::uint64_t position_of(const Cursor& entry) {
  std::string_view key = entry.key();
  return take_number<kPositionBytes>(key);
}

bool has_only(const Tree& tree, std::int64_t most, const std::function<bool(const Cursor&)>& fits) {
  if (tree.size() > most) return false;
  Cursor entry = tree.at(0);
  while (entry && fits(entry)) entry.next();
  return !entry;
}

// Visits about `count` members from a cursor on, or until `visit` returns false. Returns the next cursor.
std::uint64_t visit_from(const Tree& tree, std::uint64_t cursor, std::int64_t count,
                         const std::function<bool(const Cursor&)>& visit) {
  std::string from;
  append_number<kPositionBytes>(from, cursor);
  Cursor entry = cursor < kPositions ? tree.lower_bound(from) : tree.at(-1);
  for (std::uint64_t last = kPositions; entry; entry.next(), --count) {
    // A cursor cannot part members of one position.
    if (std::exchange(last, position_of(entry)) != position_of(entry) && count <= 0) return last;
    if (!visit(entry)) count = 0;
  }
  return 0;
}

// In the order of HKEYS, SMEMBERS or ZRANGE.
void visit_in_order(Key& key, const Visit& visit) {
  if (key.type() == Type::kHash) return Hash(key).for_each(visit);
  const Tree members(key, key.type());
  if (key.type() == Type::kSet) return for_each(members, {0, members.size()}, false, visit);
  for_each(SortedSet(key).order(), {0, members.size()}, false,
           [&](const Cursor& entry) { visit(members.find(member_key(SortedSet::member_at(entry)))); });
}

// Deals ranks in a random order, in memory that grows with those dealt.
class Shuffle {
 public:
  explicit Shuffle(std::int64_t size) : left_(size) {}

  std::int64_t deal(Random& random) {
    const auto slot = static_cast<std::int64_t>(random.below(left_));
    const std::int64_t dealt = in(slot), last = in(--left_);
    moved_[slot] = last;
    return dealt;
  }

 private:
  [[nodiscard]] std::int64_t in(std::int64_t slot) const {
    const auto found = moved_.find(slot);
    return found == moved_.end() ? slot : found->second;
  }

  std::int64_t left_;
  std::unordered_map<std::int64_t, std::int64_t> moved_;
};

// The entries of tree 0, less the fields of a hash that have expired and are not yet erased.
class Members {
 public:
  Members(Key& key, Type type) : key_(key), tree_(key, type), expired_(type == Type::kHash ? Hash(key).expired() : 0) {}

  [[nodiscard]] std::int64_t size() const { return tree_.size() - expired_; }
  [[nodiscard]] bool has(const Cursor& entry) const { return expired_ == 0 || !Hash(key_).is_expired(entry); }

  void visit_all(const Visit& visit) const {
    for_each(tree_, {0, tree_.size()}, false, [&](const Cursor& entry) {
      if (has(entry)) visit(entry);
    });
  }

  // Each at most once, in a random order.
  void visit_some(std::int64_t count, const Visit& visit) const {
    for (Shuffle shuffle(tree_.size()); count > 0;) {
      const Cursor entry = tree_.at(shuffle.deal(key_.transaction().random()));
      if (!has(entry)) continue;
      visit(entry);
      --count;
    }
  }

  // Each at random. For many, it is cheaper to list those that are left than to draw the others again and again.
  void visit_any(std::int64_t count, const Visit& visit) const {
    Random& random = key_.transaction().random();
    std::vector<std::int64_t> ranks;
    if (expired_ > size() && count > size()) visit_all([&](const Cursor& entry) { ranks.push_back(entry.rank()); });
    while (count > 0) {
      const Cursor entry = tree_.at(ranks.empty() ? static_cast<std::int64_t>(random.below(tree_.size()))
                                                  : ranks[random.below(ranks.size())]);
      if (!has(entry)) continue;
      visit(entry);
      --count;
    }
  }

 private:
  Key& key_;
  Tree tree_;
  std::int64_t expired_;
};

// A negative count allows repeats.
void write_sample(Call& call, const Members& members, std::int64_t count, WriteDetail detail) {
  Writer& out = call.out;
  const std::int64_t size = members.size(), total = count < 0 && size > 0 ? -count : std::min(std::abs(count), size);
  const Visit write = [&](const Cursor& entry) {
    if (detail != nullptr && out.resp3) out.array(2);
    out.bulk(member_name(entry));
    if (detail != nullptr) detail(out, entry);
    out.check_size();
  };
  out.expect(total);
  out.array(detail != nullptr && !out.resp3 ? 2 * total : total);
  if (count >= size) return members.visit_all(write);
  return count < 0 ? members.visit_any(total, write) : members.visit_some(total, write);
}

}  // namespace

Result<Tree> open_tree(Call& call, std::size_t index, Type type) { return Tree(*TRY(call.key(index, type)), type); }

void for_each(const Tree& tree, Ranks ranks, bool backwards, const Visit& visit) {
  if (ranks.count() == 0) return;
  Cursor entry = tree.at(backwards ? ranks.end - 1 : ranks.first);
  visit(entry);
  for (std::int64_t i = 1; i < ranks.count(); ++i) {
    entry.step(backwards);
    visit(entry);
  }
}

void write_each(Writer& out, const Tree& tree, Ranks ranks, bool backwards, const Visit& write) {
  out.expect(ranks.count());
  for_each(tree, ranks, backwards, [&](const Cursor& entry) {
    write(entry);
    out.check_size();
  });
}

Result<Duration> parse_timeout(const Call& call, std::size_t index) {
  const std::optional<long double> seconds = parse_float(call.args[index]);
  if (!seconds) return refusal("ERR timeout is not a float or out of range");
  return timeout_of(call, std::ceil(*seconds * 1000));
}

Result<Duration> timeout_of(const Call& call, long double milliseconds) {
  if (milliseconds < 0) return refusal("ERR timeout is negative");
  if (milliseconds > static_cast<long double>((WallTime::max() - call.transaction.now()).count())) {
    return refusal("ERR timeout is out of range");
  }
  return Duration(
      std::min<std::chrono::milliseconds>(std::chrono::milliseconds(std::llround(milliseconds)), kLongestTimeout));
}

Result<std::size_t> first_present(Call& call, std::size_t first, std::size_t end, Type type) {
  for (std::size_t i = first; i < end; ++i) {
    if (call.woken ? call.key(i).type() == type : TRY(call.key(i, type))->exists()) return i;
  }
  return std::size_t{0};
}

Result<MultiPop> parse_multi_pop(OptionCursor options, std::string_view front, std::string_view back) {
  const std::size_t keys = TRY(options.integer_in(1, INT64_MAX, "ERR numkeys should be greater than 0"));
  MultiPop pop{.first_key = options.index(), .end_key = options.index() + keys};
  options.skip(keys);
  pop.back = TRY(options.one_of<bool>({{front, false}, {back, true}}));
  if (options.take("count", 1)) pop.count = TRY(options.integer_in(1, INT64_MAX, "ERR count should be greater than 0"));
  TRY(options.finish());
  return pop;
}

Status reply_nothing(Call& call, Type type, std::optional<Duration> timeout) {
  if (timeout) call.block = Block{.timeout = *timeout, .type = type, .takes = true};
  call.out.null_array();
  return Status::ok();
}

std::uint64_t member_position(std::string_view name) {
  const std::optional<std::int64_t> number = parse_integer(name);
  const std::uint64_t in_order = number ? static_cast<std::uint64_t>(*number) + kPositions / 2 : kPositions;
  return in_order < kPositions ? in_order : XXH3_64bits(name.data(), name.size()) >> (64 - 8 * kPositionBytes);
}

std::string member_key(std::string_view name) {
  std::string key;
  key.reserve(kPositionBytes + name.size());
  append_number<kPositionBytes>(key, member_position(name));
  key += name;
  return key;
}

bool is_integer_set(Key& key) {
  const auto is_integer = [](const Cursor& member) { return parse_integer(member_name(member)).has_value(); };
  return has_only(Tree(key, Type::kSet), small_size(Type::kSet), is_integer);
}

bool is_compact(Key& key) {
  constexpr std::size_t kLongestElement = 64, kLongestList = 8 * kKiB;
  constexpr std::int64_t kMostWordsInSet = 128;
  const Type type = key.type();
  const Tree tree(key, type);
  if (type == Type::kList) {
    std::size_t bytes = 7;  // The block's own, and about two for each element.
    return has_only(tree, kLongestList / 2,
                    [&](const Cursor& each) { return (bytes += each.value_size() + 2) <= kLongestList; });
  }
  const auto is_short = [type](const Cursor& member) {
    if (member_name(member).size() > kLongestElement) return false;
    return type != Type::kHash ||
           (member.value_size() <= 2 * kLongestElement && Hash::value_of(member).size() <= kLongestElement);
  };
  if (type != Type::kSet) return has_only(tree, small_size(type), is_short);
  return has_only(tree, kMostWordsInSet, is_short) || is_integer_set(key);
}

Result<std::uint64_t> parse_scan_cursor(const std::string& text) {
  char* end = nullptr;
  errno = 0;
  const std::uint64_t cursor = std::strtoull(text.c_str(), &end, 10);
  if (text.empty() || *end != '\0' || errno == ERANGE || parse_integer(text).value_or(0) < 0)
    return refusal("ERR invalid cursor");
  return cursor;
}

Status scan_members(Call& call, Type type, WriteDetail detail) {
  const std::uint64_t cursor = TRY(parse_scan_cursor(call.args[2]));
  const Tree tree = TRY(open_tree(call, 1, type));
  const ScanOptions options = tree.empty() ? ScanOptions() : TRY(parse_scan_options(call.from(3), type));
  if (options.names_only) detail = nullptr;
  const Members members(call.key(1), type);

  Writer found;  // In RESP2, since a scan gives scores as text.
  std::size_t count = 0;
  const auto take = [&](const Cursor& entry) {
    if (!glob_matches(options.pattern, member_name(entry)) || !members.has(entry)) return true;
    found.bulk(member_name(entry));
    if (detail != nullptr) detail(found, entry);
    found.check_size();
    count += detail != nullptr ? 2 : 1;
    return found.bytes.size() <= kScanReplyBytes;
  };
  // Programs rely on Redis giving a compact one whole and in order, whatever the count.
  const bool is_whole = cursor == 0 && !tree.empty() && is_compact(call.key(1));
  if (is_whole) visit_in_order(call.key(1), take);
  call.out.array(2);
  call.out.bulk(std::to_string(is_whole ? 0 : visit_from(tree, cursor, options.count, take)));
  call.out.array(count);
  call.out.bytes += found.bytes;
  return Status::ok();
}

Status random_members(Call& call, Type type, std::string_view option, WriteDetail detail) {
  OptionCursor options = call.from(2);
  if (options.left() == 0) {
    const Members members(*TRY(call.key(1, type)), type);
    if (members.size() == 0) return call.reply_null();
    members.visit_any(1, [&](const Cursor& entry) { call.out.bulk(member_name(entry)); });
    return Status::ok();
  }
  if (options.left() > 1 && detail == nullptr) return refusal(kSyntaxError);
  const std::int64_t count = TRY(options.integer_in(-INT64_MAX, INT64_MAX));
  const bool detailed = options.take(option);
  TRY(options.finish());
  if (detailed && std::abs(count) > INT64_MAX / 2) return refusal("ERR value is out of range");
  write_sample(call, Members(*TRY(call.key(1, type)), type), count, detailed ? detail : nullptr);
  return Status::ok();
}

}  // namespace ringkv::data
