#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "node/data/command.hpp"

// The arguments of the commands on whole databases, which the listener reads too.

namespace ringkv::data {

inline constexpr const char* kTooManyKeys = "ERR the reply would exceed 64 MiB; use SCAN";

struct KeyScan {
  std::uint64_t cursor = 0;  // A position on the ring.
  std::string_view pattern = "*";
  std::size_t count = 10;
  std::optional<std::string> type;

  [[nodiscard]] bool accepts(std::string_view name, ValueType found) const;
};
Result<KeyScan> parse_key_scan(const Args& args);
Status parse_flush(const Args& args);

[[nodiscard]] inline bool is_flush(const Command& command) {
  return command.has(Command::kWholeDatabase) && command.writes();
}

}  // namespace ringkv::data
