#pragma once

#include <algorithm>
#include <string_view>

namespace ringkv::kvctl {

constexpr std::string_view trim(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

// Column names and file extensions match whatever their case and padding.
constexpr bool same_name(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
  return std::ranges::equal(trim(a), trim(b), {}, lower, lower);
}

}  // namespace ringkv::kvctl
