#include "node/data/glob.hpp"

#include <algorithm>
#include <optional>

namespace ringkv::data {
namespace {

char take(std::string_view& text) {
  const char first = text.front();
  text.remove_prefix(1);
  return first;
}

// Consumes what follows an opening bracket. A class that is never closed ends with the pattern.
bool class_matches(std::string_view& pattern, char c) {
  const bool negated = pattern.starts_with('^');
  if (negated) take(pattern);
  bool found = false;
  while (!pattern.empty()) {
    const char first = take(pattern);
    if (first == ']') break;
    if (first == '\\' && !pattern.empty()) {
      found |= take(pattern) == c;
    } else if (pattern.size() >= 2 && pattern.front() == '-') {
      take(pattern);
      const char last = take(pattern);
      found |= std::min(first, last) <= c && c <= std::max(first, last);
    } else {
      found |= first == c;
    }
  }
  return found != negated;
}

// Consumes one element other than a star.
bool element_matches(std::string_view& pattern, char c) {
  const char first = take(pattern);
  if (first == '[') return class_matches(pattern, c);
  if (first == '\\' && !pattern.empty()) return take(pattern) == c;
  return first == '?' || first == c;
}

}  // namespace

bool glob_matches(std::string_view pattern, std::string_view text) {
  // Only the latest star is ever tried again: whatever an earlier one could take, it can take too.
  std::optional<std::string_view> after_star;
  std::string_view retry;
  while (!text.empty()) {
    if (pattern.starts_with('*')) {
      take(pattern);
      if (pattern.empty()) return true;
      after_star = pattern;
      retry = text;
    } else if (pattern.empty() || !element_matches(pattern, take(text))) {
      if (!after_star) return false;
      pattern = *after_star;
      take(retry);
      text = retry;
    }
  }
  return pattern.find_first_not_of('*') == std::string_view::npos;
}

std::string_view glob_prefix(std::string_view pattern) { return pattern.substr(0, pattern.find_first_of("*?[\\")); }

}  // namespace ringkv::data
