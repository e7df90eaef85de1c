#include <algorithm>
#include <array>
#include <cctype>
#include <cstring>

#include "node/data/scripts/libraries.hpp"

// The patterns of the Lua 5.1 manual, section 5.4.1. A match can take time exponential in the pattern's length, and
// stack in proportion to it, so this matcher accounts for each step and watches its depth.

namespace ringkv::data::scripts {
namespace patterns {
namespace {

constexpr std::size_t kNoMatch = std::string_view::npos;

// Whether `c` is in the class that % and `name` stand for.
bool in_class(unsigned char c, unsigned char name) {
  int found = 0;
  switch (std::tolower(name)) {
    case 'a': found = std::isalpha(c); break;
    case 'c': found = std::iscntrl(c); break;
    case 'd': found = std::isdigit(c); break;
    case 'l': found = std::islower(c); break;
    case 'p': found = std::ispunct(c); break;
    case 's': found = std::isspace(c); break;
    case 'u': found = std::isupper(c); break;
    case 'w': found = std::isalnum(c); break;
    case 'x': found = std::isxdigit(c); break;
    case 'z': found = c == 0 ? 1 : 0; break;
    default: return c == name;
  }
  return (found != 0) == (std::islower(name) != 0);
}

// `set` is what stands between the brackets.
bool in_set(unsigned char c, std::string_view set) {
  const bool negated = set.starts_with('^');
  for (std::size_t i = negated ? 1 : 0; i < set.size(); ++i) {
    const auto first = static_cast<unsigned char>(set[i]);
    bool found = first == c;
    if (first == '%' && i + 1 < set.size()) {
      found = in_class(c, set[++i]);
    } else if (i + 2 < set.size() && set[i + 1] == '-') {
      i += 2;
      found = first <= c && c <= static_cast<unsigned char>(set[i]);
    }
    if (found) return !negated;
  }
  return negated;
}

bool item_takes(std::string_view item, char c) {
  switch (item[0]) {
    case '.': return true;
    case '%': return in_class(c, item[1]);
    case '[': return in_set(c, item.substr(1, item.size() - 2));
    default: return item[0] == c;
  }
}

class Matcher {
 public:
  // As in Lua 5.1, a pattern ends at a zero byte.
  Matcher(lua_State* lua, std::string_view text, const char* pattern)
      : lua_(lua), interpreter_(Interpreter::of(lua)), text_(text), pattern_(pattern) {}

  // Takes a leading ^ off the pattern.
  bool take_anchor() {
    if (!pattern_.starts_with('^')) return false;
    pattern_.remove_prefix(1);
    return true;
  }

  // Whether a match starts at `at`.
  bool match_at(std::size_t at) {
    count_ = 0;
    begin_ = at;
    end_ = match(at, pattern_);
    return end_ != kNoMatch;
  }

  [[nodiscard]] std::size_t end() const { return end_; }
  [[nodiscard]] std::string_view whole() const { return text_.substr(begin_, end_ - begin_); }

  // The whole match stands in for the first, if the pattern has none.
  void push_capture(int index) const {
    if (index == 0 && count_ == 0) return push_text(lua_, whole());
    if (index >= count_) luaL_error(lua_, "invalid capture index");
    const Capture& capture = captures_[index];
    if (capture.size == kOpen) luaL_error(lua_, "unfinished capture");
    if (capture.size == kPosition) return lua_pushinteger(lua_, static_cast<lua_Integer>(capture.begin) + 1);
    push_text(lua_, text_.substr(capture.begin, capture.size));
  }

  [[nodiscard]] int push_captures(int at_least) const {
    const int count = std::max(count_, at_least);
    luaL_checkstack(lua_, count, "too many captures");
    for (int i = 0; i < count; ++i) push_capture(i);
    return count;
  }

 private:
  static constexpr std::size_t kOpen = SIZE_MAX, kPosition = SIZE_MAX - 1;
  struct Capture {
    std::size_t begin, size;
  };

  // Returns where the match of `rest` ends.
  std::size_t match(std::size_t at, std::string_view rest) {
    if (interpreter_.stack_is_short()) luaL_error(lua_, "pattern too complex");
    while (at != kNoMatch && !rest.empty()) {
      interpreter_.spend(1);
      if (rest[0] == '(') return open_capture(at, rest.substr(1));
      if (rest[0] == ')') return close_capture(at, rest.substr(1));
      if (rest == "$") return at == text_.size() ? at : kNoMatch;
      if (rest[0] == '%' && rest.size() > 1 &&
          (rest[1] == 'b' || rest[1] == 'f' || (rest[1] >= '0' && rest[1] <= '9'))) {
        at = match_special(at, rest);
        continue;
      }
      const std::string_view item = take_item(rest);
      const char suffix = rest.empty() ? '\0' : rest[0];
      if (suffix == '*') return match_longest(at, item, rest.substr(1));
      if (suffix == '-') return match_shortest(at, item, rest.substr(1));
      const bool taken = takes(item, at);
      if (suffix == '+') return taken ? match_longest(at + 1, item, rest.substr(1)) : kNoMatch;
      if (suffix == '?') {
        rest.remove_prefix(1);
        if (const std::size_t end = taken ? match(at + 1, rest) : kNoMatch; end != kNoMatch) return end;
      } else {
        at = taken ? at + 1 : kNoMatch;
      }
    }
    return at;
  }

  // What stands for one character.
  std::string_view take_item(std::string_view& rest) const {
    std::size_t size = rest[0] == '%' ? 2 : 1;
    if (size > rest.size()) luaL_error(lua_, "malformed pattern (ends with '%%')");
    if (rest[0] == '[') {
      if (rest.starts_with("[^")) ++size;
      // The first character is a member even if it is a bracket.
      for (const std::size_t first = size; size < rest.size() && (size == first || rest[size] != ']');) {
        size += rest[size] == '%' ? 2 : 1;
      }
      if (++size > rest.size()) luaL_error(lua_, "malformed pattern (missing ']')");
    }
    const std::string_view item = rest.substr(0, size);
    rest.remove_prefix(size);
    return item;
  }

  bool takes(std::string_view item, std::size_t at) {
    interpreter_.spend(item.size());
    return at < text_.size() && item_takes(item, text_[at]);
  }

  std::size_t match_longest(std::size_t at, std::string_view item, std::string_view rest) {
    std::size_t last = at;
    while (takes(item, last)) ++last;
    for (;; --last) {
      if (const std::size_t end = match(last, rest); end != kNoMatch || last == at) return end;
    }
  }

  std::size_t match_shortest(std::size_t at, std::string_view item, std::string_view rest) {
    for (;; ++at) {
      if (const std::size_t end = match(at, rest); end != kNoMatch || !takes(item, at)) return end;
    }
  }

  std::size_t open_capture(std::size_t at, std::string_view rest) {
    if (count_ == LUA_MAXCAPTURES) luaL_error(lua_, "too many captures");
    const bool is_position = rest.starts_with(')');
    captures_[count_++] = {at, is_position ? kPosition : kOpen};
    const std::size_t end = match(at, rest.substr(is_position ? 1 : 0));
    if (end == kNoMatch) --count_;
    return end;
  }

  std::size_t close_capture(std::size_t at, std::string_view rest) {
    int index = count_ - 1;
    while (index >= 0 && captures_[index].size != kOpen) --index;
    if (index < 0) return luaL_error(lua_, "invalid pattern capture");
    captures_[index].size = at - captures_[index].begin;
    const std::size_t end = match(at, rest);
    if (end == kNoMatch) captures_[index].size = kOpen;
    return end;
  }

  // Takes a %b, a %f or a %1 off `rest`.
  std::size_t match_special(std::size_t at, std::string_view& rest) {
    const char kind = rest[1];
    rest.remove_prefix(2);
    if (kind == 'b') return match_balanced(at, rest);
    if (kind != 'f') return match_again(at, kind - '1');
    if (!rest.starts_with('[')) luaL_error(lua_, "missing '[' after '%%f' in pattern");
    const std::string_view set = take_item(rest);
    interpreter_.spend(set.size());
    const char before = at > 0 ? text_[at - 1] : '\0', after = at < text_.size() ? text_[at] : '\0';
    return !item_takes(set, before) && item_takes(set, after) ? at : kNoMatch;
  }

  std::size_t match_balanced(std::size_t at, std::string_view& rest) {
    if (rest.size() < 2) luaL_error(lua_, "unbalanced pattern");
    const char opening = rest[0], closing = rest[1];
    rest.remove_prefix(2);
    if (at == text_.size() || text_[at] != opening) return kNoMatch;
    for (std::size_t depth = 1; ++at < text_.size(); interpreter_.spend(1)) {
      if (text_[at] == closing) {
        if (--depth == 0) return at + 1;
      } else if (text_[at] == opening) {
        ++depth;
      }
    }
    return kNoMatch;
  }

  std::size_t match_again(std::size_t at, int index) {
    if (index < 0 || index >= count_ || captures_[index].size == kOpen)
      return luaL_error(lua_, "invalid capture index");
    const auto [begin, size] = captures_[index];
    if (size == kPosition) return kNoMatch;
    interpreter_.spend(size / 16);
    return text_.substr(at).starts_with(text_.substr(begin, size)) ? at + size : kNoMatch;
  }

  lua_State* lua_;
  Interpreter& interpreter_;
  std::string_view text_, pattern_;
  std::array<Capture, LUA_MAXCAPTURES> captures_{};
  int count_ = 0;
  std::size_t begin_ = 0, end_ = 0;
};

std::size_t start_argument(lua_State* lua, std::string_view text) {
  const lua_Integer given = luaL_optinteger(lua, 3, 1), size = std::ssize(text);
  return std::clamp<lua_Integer>(given < 0 ? given + size : given - 1, 0, size);
}

int push_span(lua_State* lua, std::size_t begin, std::size_t end) {
  lua_pushinteger(lua, static_cast<lua_Integer>(begin) + 1);
  lua_pushinteger(lua, static_cast<lua_Integer>(end));
  return 2;
}

int push_no_match(lua_State* lua) {
  lua_pushnil(lua);
  return 1;
}

int search(lua_State* lua, bool with_span) {
  const std::string_view text = check_text(lua, 1);
  Matcher matcher(lua, text, luaL_checkstring(lua, 2));
  const bool anchored = matcher.take_anchor();
  for (std::size_t at = start_argument(lua, text); at <= text.size(); ++at) {
    if (matcher.match_at(at)) {
      if (!with_span) return matcher.push_captures(1);
      push_span(lua, at, matcher.end());
      return 2 + matcher.push_captures(0);
    }
    if (anchored) break;
  }
  return push_no_match(lua);
}

int match_first(lua_State* lua) { return search(lua, false); }

int find_first(lua_State* lua) {
  const std::string_view text = check_text(lua, 1), wanted = check_text(lua, 2);
  if (lua_toboolean(lua, 4) == 0 && std::strpbrk(lua_tostring(lua, 2), "^$*+?.([%-") != nullptr)
    return search(lua, true);
  const std::string_view rest = text.substr(start_argument(lua, text));
  const void* found = memmem(rest.data(), rest.size(), wanted.data(), wanted.size());
  const std::size_t at = found != nullptr ? static_cast<const char*>(found) - text.data() : text.size();
  Interpreter::of(lua).spend((at - (text.size() - rest.size())) / 16);
  return found != nullptr ? push_span(lua, at, at + wanted.size()) : push_no_match(lua);
}

// Its upvalues are the text, the pattern, and where to go on.
int match_next(lua_State* lua) {
  const std::string_view text = check_text(lua, lua_upvalueindex(1));
  Matcher matcher(lua, text, lua_tostring(lua, lua_upvalueindex(2)));
  for (std::size_t at = lua_tointeger(lua, lua_upvalueindex(3)); at <= text.size(); ++at) {
    if (!matcher.match_at(at)) continue;
    lua_pushinteger(lua, static_cast<lua_Integer>(std::max(matcher.end(), at + 1)));
    lua_replace(lua, lua_upvalueindex(3));
    return matcher.push_captures(1);
  }
  return 0;
}

int match_each(lua_State* lua) {
  luaL_checkstring(lua, 1);
  luaL_checkstring(lua, 2);
  lua_settop(lua, 2);
  lua_pushinteger(lua, 0);
  lua_pushcclosure(lua, match_next, 3);
  return 1;
}

void add_template(lua_State* lua, const Matcher& matcher, luaL_Buffer& result) {
  const std::string_view text = check_text(lua, 3);
  Interpreter::of(lua).spend(text.size());
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool escaped = text[i] == '%';
    if (escaped) ++i;
    const char c = i < text.size() ? text[i] : '\0';
    if (!escaped || c < '0' || c > '9') {
      luaL_addchar(&result, c);
      continue;
    }
    if (c == '0') {
      push_text(lua, matcher.whole());
    } else {
      matcher.push_capture(c - '1');
    }
    luaL_addvalue(&result);
  }
}

void add_replacement(lua_State* lua, const Matcher& matcher, luaL_Buffer& result) {
  if (lua_isstring(lua, 3) != 0) return add_template(lua, matcher, result);
  if (lua_istable(lua, 3)) {
    matcher.push_capture(0);
    lua_gettable(lua, 3);
  } else {
    lua_pushvalue(lua, 3);
    lua_call(lua, matcher.push_captures(1), 1);
  }
  if (lua_toboolean(lua, -1) == 0) {
    lua_pop(lua, 1);
    push_text(lua, matcher.whole());
  }
  if (lua_isstring(lua, -1) == 0) luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
  luaL_addvalue(&result);
}

int substitute(lua_State* lua) {
  const std::string_view text = check_text(lua, 1);
  Matcher matcher(lua, text, luaL_checkstring(lua, 2));
  const lua_Integer most = luaL_optinteger(lua, 4, std::ssize(text) + 1);
  luaL_argcheck(lua, lua_isstring(lua, 3) || lua_isfunction(lua, 3) || lua_istable(lua, 3), 3,
                "string/function/table expected");
  const bool anchored = matcher.take_anchor();
  luaL_Buffer result;
  luaL_buffinit(lua, &result);
  std::size_t at = 0;
  lua_Integer count = 0;
  while (count < most) {
    Interpreter::of(lua).spend(1);
    const bool matched = matcher.match_at(at);
    if (matched) {
      ++count;
      add_replacement(lua, matcher, result);
    }
    if (matched && matcher.end() > at) {
      at = matcher.end();
    } else if (at < text.size()) {
      luaL_addchar(&result, text[at++]);
    } else {
      break;
    }
    if (anchored) break;
  }
  luaL_addlstring(&result, text.data() + at, text.size() - at);
  luaL_pushresult(&result);
  lua_pushinteger(lua, count);
  return 2;
}

constexpr luaL_Reg kFunctions[] = {{"find", find_first}, {"gfind", match_each},  {"gmatch", match_each},
                                   {"gsub", substitute}, {"match", match_first}, {nullptr, nullptr}};

}  // namespace
}  // namespace patterns

void add_patterns(lua_State* lua) { luaL_register(lua, nullptr, patterns::kFunctions); }

}  // namespace ringkv::data::scripts
