#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>

#include "common/base/text.hpp"

namespace ringkv::rows {

template <class... Values>
[[nodiscard]] Error invalid(fmt::format_string<Values...> format, Values&&... values) {
  return {Cause::kInvalid, fmt::format(format, std::forward<Values>(values)...)};
}

// A user's text for a message: in quotes, printable, and cut if long.
[[nodiscard]] inline std::string quote(std::string_view text) {
  constexpr std::size_t kMaxShownBytes = 80;
  return fmt::format("'{}{}'", printable(text.substr(0, kMaxShownBytes)), text.size() > kMaxShownBytes ? "..." : "");
}

}  // namespace ringkv::rows
