#pragma once

#include <string_view>

namespace ringkv::data {

// Redis's patterns: * ? [a-z] [^a] and \ to escape. The time is at worst the product of the two lengths.
[[nodiscard]] bool glob_matches(std::string_view pattern, std::string_view text);
// What every match starts with.
[[nodiscard]] std::string_view glob_prefix(std::string_view pattern);

}  // namespace ringkv::data
