#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "node/data/command.hpp"
#include "node/data/tree.hpp"

// What the commands of hashes, lists, sets and sorted sets have in common.

namespace ringkv::data {

inline constexpr const char* kMustBePositive = "ERR value is out of range, must be positive";

// The first tree of the key that the argument names, if that is absent or of the type.
Result<Tree> open_tree(Call& call, std::size_t index, Type type);

using Visit = std::function<void(const Cursor&)>;
void for_each(const Tree& tree, Ranks ranks, bool backwards, const Visit& visit);
// The same, for `write` to add each to the reply, whose size is checked before and meanwhile.
void write_each(Writer& out, const Tree& tree, Ranks ranks, bool backwards, const Visit& write);

// ---- Popping from the first of several keys.

// In seconds, with a fraction.
Result<Duration> parse_timeout(const Call& call, std::size_t index);
Result<Duration> timeout_of(const Call& call, long double milliseconds);
// The first of those arguments that names a key, which must be of the type. 0 if none does.
Result<std::size_t> first_present(Call& call, std::size_t first, std::size_t end, Type type);

// numkeys key [key ...] FRONT|BACK [COUNT count]
struct MultiPop {
  std::size_t first_key = 0, end_key = 0;
  bool back = false;
  std::int64_t count = 1;
};
Result<MultiPop> parse_multi_pop(OptionCursor options, std::string_view front, std::string_view back);
// The reply when there is nothing to pop. With a timeout, the command also blocks.
Status reply_nothing(Call& call, Type type, std::optional<Duration> timeout);

// ---- Members. Hashes, sets and sorted sets find theirs in tree 0, where an entry's key is a position of six bytes and
// then the name. The position is the top of the name's XXH3, and is a scan's cursor. That of an integer of 48 bits is
// the integer plus 2^47, so that a set of them is listed in order, as in Redis.

inline constexpr std::size_t kPositionBytes = 6;
// Up to this size Redis keeps a collection in a single block, which shows in the order of a hash and in a scan.
[[nodiscard]] constexpr std::int64_t small_size(Type type) { return type == Type::kSortedSet ? 128 : 512; }
// Whether it would keep this one so, if it loaded it. That goes by the length of the elements too. It may be a list.
[[nodiscard]] bool is_compact(Key& key);
// Whether it would keep this set as an array of integers, which is compact.
[[nodiscard]] bool is_integer_set(Key& key);

[[nodiscard]] std::uint64_t member_position(std::string_view name);
[[nodiscard]] std::string member_key(std::string_view name);
[[nodiscard]] inline std::string_view member_name(const Cursor& entry) { return entry.key().substr(kPositionBytes); }

// Writes what goes with a member's name: a value or a score. Null if nothing does.
using WriteDetail = void (*)(Writer&, const Cursor&);
// Of any scan.
Result<std::uint64_t> parse_scan_cursor(const std::string& text);
// All of HSCAN, SSCAN and ZSCAN.
Status scan_members(Call& call, Type type, WriteDetail detail);
// All of HRANDFIELD, SRANDMEMBER and ZRANDMEMBER. `option` asks for the detail.
Status random_members(Call& call, Type type, std::string_view option, WriteDetail detail);

}  // namespace ringkv::data
