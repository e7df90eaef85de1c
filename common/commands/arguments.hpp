#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/text.hpp"

namespace ringkv::data {

// One request: the command's name, then its arguments.
using Args = std::vector<std::string>;

[[nodiscard]] std::string upper_case(std::string_view text);
// Whether `argument` spells `word`, which is in lower case, in any case.
[[nodiscard]] bool spells(std::string_view argument, std::string_view word);
// As much of an argument as an error quotes.
inline constexpr std::size_t kMaxExcerptBytes = 128;
[[nodiscard]] std::string excerpt(std::string_view argument, std::size_t max_bytes = kMaxExcerptBytes);
// Only the plain spelling: no plus sign, spaces or leading zeros.
[[nodiscard]] std::optional<std::int64_t> parse_integer(std::string_view text);

}  // namespace ringkv::data
