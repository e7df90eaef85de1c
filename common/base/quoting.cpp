#include "common/base/quoting.hpp"

#include <charconv>

namespace ringkv {
namespace {

constexpr std::string_view kWordBreaks = " \t\r\n\v\f";

// Consumes what follows a backslash between double quotes.
char take_escape(std::string_view& line) {
  unsigned char byte = 0;
  if (line.size() >= 3 && line[0] == 'x' && std::from_chars(&line[1], &line[1] + 2, byte, 16).ptr == &line[1] + 2) {
    line.remove_prefix(3);
    return static_cast<char>(byte);
  }
  const char letter = line.front();
  line.remove_prefix(1);
  const std::size_t known = std::string_view("nrtba").find(letter);
  return known == std::string_view::npos ? letter : "\n\r\t\b\a"[known];
}

// Consumes a quoted string, which must end its word.
bool take_quoted(std::string_view& line, std::string& word) {
  const char quote = line.front();
  line.remove_prefix(1);
  while (!line.empty()) {
    const char c = line.front();
    line.remove_prefix(1);
    if (c == quote) return line.empty() || kWordBreaks.find(line.front()) != std::string_view::npos;
    const bool escapes = c == '\\' && !line.empty() && (quote == '"' || line.front() == quote);
    word += escapes ? take_escape(line) : c;
  }
  return false;
}

}  // namespace

std::optional<std::vector<std::string>> split_quoted(std::string_view line, std::size_t max_words) {
  std::vector<std::string> words;
  while (words.size() < max_words && line.find_first_not_of(kWordBreaks) != std::string_view::npos) {
    line.remove_prefix(line.find_first_not_of(kWordBreaks));
    std::string& word = words.emplace_back(line.substr(0, line.find_first_of(" \t\r\n\"'")));
    line.remove_prefix(word.size());
    const bool quoted = line.starts_with('"') || line.starts_with('\'');
    if (quoted && !take_quoted(line, word)) return std::nullopt;
  }
  return words;
}

}  // namespace ringkv
