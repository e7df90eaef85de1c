#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "common/commands/arguments.hpp"

namespace ringkv::data {

// Which arguments of a command are keys: every `step`th from `first` to `last`, which counts from the end if negative.
// After those, if `count_at` is not 0, as many as that argument says, right behind it. Or else whichever `find` says.
struct KeySpec {
  int first = 0, last = 0, step = 1, count_at = 0;
  std::vector<std::size_t> (*find)(const Args&) = nullptr;
};
inline constexpr KeySpec kNoKey{}, kFirstKey{1, 1}, kSecondKey{2, 2}, kTwoKeys{1, 2}, kAllKeys{1, -1};

// A command's row: what can be known of it without running it.
struct Command {
  enum Flags : std::uint8_t {
    kReads = 0,
    kWrites = 1,
    kGrows = kWrites | 2,  // It is refused while the disks are full.
    kBlocks = 4,           // It may ask to wait for a key.
    kScript = 8,           // It may take long, open any key and fail as a whole, and no script may call it.
    kEval = kScript | 16,  // It runs Lua.
    kParent = 32,          // Its first argument names a subcommand.
    kUnlisted = 64,        // It is ringkv's own, and COMMAND leaves it out.
    kWholeDatabase = 128,  // It reads or erases keys that it does not name.
  };

  std::string_view name;  // In lower case. A subcommand is "object|encoding".
  int arity = 0;          // Counts the name. A negative one is a minimum.
  KeySpec keys = kNoKey;
  unsigned flags = kReads;

  [[nodiscard]] bool has(Flags flag) const { return (flags & flag) == flag; }
  [[nodiscard]] bool writes() const { return has(kWrites); }
  [[nodiscard]] bool accepts(std::size_t count) const {
    return arity < 0 ? std::cmp_greater_equal(count, -arity) : std::cmp_equal(count, arity);
  }
  // The indexes of the keys among arguments that it accepts, as far as they make sense.
  [[nodiscard]] std::vector<std::size_t> key_indexes(const Args& args) const;
};

// The row of a command that has only subcommands.
[[nodiscard]] constexpr Command parent_row(std::string_view name) { return {name, -2, kNoKey, Command::kParent}; }

// An error reply. `text` begins with its code, such as ERR.
[[nodiscard]] inline Error refusal(std::string text) { return {Cause::kInvalid, std::move(text)}; }
[[nodiscard]] Error unknown_command(const Args& args);
[[nodiscard]] Error wrong_arity(std::string_view name);
// For a known subcommand whose options make no sense.
[[nodiscard]] Error bad_subcommand(const Args& args);
// Whether it is a command of Redis's that ringkv refuses by name.
[[nodiscard]] bool is_unsupported(std::string_view name);

}  // namespace ringkv::data
