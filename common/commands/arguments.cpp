#include "common/commands/arguments.hpp"

#include <algorithm>
#include <charconv>

namespace ringkv::data {
namespace {

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }
char upper(char c) { return c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c; }

}  // namespace

std::string upper_case(std::string_view text) {
  std::string result(text);
  std::ranges::transform(result, result.begin(), upper);
  return result;
}

bool spells(std::string_view argument, std::string_view word) { return std::ranges::equal(argument, word, {}, lower); }

std::string excerpt(std::string_view argument, std::size_t max_bytes) {
  return std::string(argument.substr(0, std::min(max_bytes, argument.find('\0'))));
}

std::optional<std::int64_t> parse_integer(std::string_view text) {
  if (text != "0" && (text.starts_with('0') || text.starts_with("-0"))) return std::nullopt;
  std::int64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end()) return std::nullopt;
  return number;
}

}  // namespace ringkv::data
