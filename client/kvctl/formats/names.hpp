#pragma once

#include <algorithm>
#include <string_view>

namespace ringkv::kvctl {

constexpr std::string_view trim(std::string_view text, std::string_view blanks = " \t") {
  text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
  return text.substr(0, text.find_last_not_of(blanks) + 1);
}

// For an argument that a script may have read from a file.
constexpr std::string_view trim_lines(std::string_view text) { return trim(text, " \t\r\n"); }

// Column names and file extensions match whatever their case and padding.
constexpr bool same_name(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
  return std::ranges::equal(trim(a), trim(b), {}, lower, lower);
}

}  // namespace ringkv::kvctl
