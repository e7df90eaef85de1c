#pragma once

#include <string_view>
#include <vector>

#include "common/commands/command.hpp"

// What a command's row comes to in Redis's terms, which are those of COMMAND and of ACLs.

namespace ringkv::data {

// One of Redis's key specifications: where a search for keys begins, which arguments it then takes, and their use.
struct KeySearch {
  enum class Kind : std::uint8_t {
    kRange,    // From there up to `last` further on, which counts from the end if negative.
    kCounted,  // The argument there says how many follow it.
    kUnknown,  // Only the command itself can tell.
  };

  unsigned use = kUsual;  // Or it is no key, but a shard channel, which clients route by as if it were.
  int index = 0;
  std::string_view keyword;  // If it has one, it begins behind the first such word from `index` on.
  Kind kind = Kind::kRange;
  int last = 0, step = 1;
  int limit = 0;        // If not 0, only that fraction of the range is keys.
  bool varies = false;  // `use` is the most that the command's options can make of it.
};

using Terms = std::vector<std::string_view>;

[[nodiscard]] Terms flags_of(const Command& command);
// Each with its '@'.
[[nodiscard]] Terms categories_of(const Command& command);
[[nodiscard]] bool is_in_category(const Command& command, std::string_view category);
[[nodiscard]] Terms tips_of(const Command& command);
[[nodiscard]] std::vector<KeySearch> key_searches_of(const Command& command);
// Of a KeyUse.
[[nodiscard]] Terms terms_of_use(unsigned use);

struct UsedKey {
  std::size_t index = 0;  // Of its argument.
  unsigned use = kUsual;
};
// The keys that arguments name, which the command must accept, and what it would do with each.
[[nodiscard]] std::vector<UsedKey> used_keys(const Command& command, const Args& args);

}  // namespace ringkv::data
