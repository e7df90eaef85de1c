#include <algorithm>
#include <charconv>
#include <cmath>

#include "node/data/numbers.hpp"
#include "node/data/scripts/libraries.hpp"

// Replies as Lua values, and Lua values as replies, by Redis's rules.

namespace ringkv::data::scripts {
namespace conversions {
namespace {

constexpr int kMaxDepth = 1000;
constexpr std::size_t kFormatBytes = 3;  // Of a verbatim string, before a colon.

// Replaces the value atop the stack with {name = value}.
void wrap(lua_State* lua, const char* name) {
  lua_createtable(lua, 0, 1);
  lua_insert(lua, -2);
  lua_setfield(lua, -2, name);
}

std::string_view take_line(std::string_view& bytes, std::size_t size) {
  const std::string_view line = bytes.substr(0, size);
  bytes.remove_prefix(size + 2);
  return line;
}

void push_array(lua_State* lua, std::string_view& bytes, int size) {
  lua_createtable(lua, size, 0);
  for (int index = 1; index <= size; ++index) {
    push_reply(lua, bytes);
    lua_rawseti(lua, -2, index);
  }
}

void push_keyed(lua_State* lua, std::string_view& bytes, int size, bool is_map) {
  lua_createtable(lua, 0, size);
  for (int i = 0; i < size; ++i) {
    push_reply(lua, bytes);
    if (is_map) {
      push_reply(lua, bytes);
    } else {
      lua_pushboolean(lua, 1);
    }
    lua_rawset(lua, -3);
  }
  wrap(lua, is_map ? "map" : "set");
}

void push_verbatim(lua_State* lua, std::string_view text) {
  push_text(lua, text.substr(kFormatBytes + 1));
  wrap(lua, "string");
  push_text(lua, text.substr(0, kFormatBytes));
  lua_setfield(lua, -2, "format");
  wrap(lua, "verbatim_string");
}

std::string on_one_line(std::string_view text) {
  std::string line(text);
  std::ranges::replace_if(line, [](char c) { return c == '\r' || c == '\n'; }, ' ');
  return line;
}

class ResultWriter {
 public:
  explicit ResultWriter(lua_State* lua)
      : lua_(lua), interpreter_(Interpreter::of(lua)), out_(interpreter_.run().call.out) {}

  // Pops the value.
  void write(int depth) {
    const int top = lua_gettop(lua_), type = lua_type(lua_, top);
    if (depth > kMaxDepth || lua_checkstack(lua_, 6) == 0 || interpreter_.stack_is_short()) {
      emit([&] { out_.error("ERR reached lua stack limit"); });
    } else if (type == LUA_TSTRING) {
      const std::string_view text = check_text(lua_, top);
      emit([&] { out_.bulk(text); });
    } else if (type == LUA_TNUMBER) {
      const std::int64_t number = to_integer(lua_tonumber(lua_, top));
      emit([&] { out_.integer(number); });
    } else if (type == LUA_TBOOLEAN) {
      write_boolean(lua_toboolean(lua_, top) != 0);
    } else if (type != LUA_TTABLE) {
      emit([&] { out_.null(); });
    } else if (!write_tagged(top, depth + 1)) {
      write_array(top, depth + 1);
    }
    lua_settop(lua_, top - 1);
  }

 private:
  template <class Write>
  void emit(const Write& write_some) {
    interpreter_.spend(8);
    interpreter_.shield([&] {
      write_some();
      out_.check_size();
    });
  }

  void write_boolean(bool value) {
    emit([&] {
      if (!interpreter_.run().resp3) return value ? out_.integer(1) : out_.null();
      if (!out_.resp3) return out_.integer(value ? 1 : 0);
      out_.bytes += value ? "#t\r\n" : "#f\r\n";
    });
  }

  // Pushes the field if it is of that type.
  bool has(int table, const char* name, int type) {
    if (push_field(lua_, table, name) == type) return true;
    lua_pop(lua_, 1);
    return false;
  }

  // A table such as {ok = "fine"}. It may leave values on the stack.
  bool write_tagged(int table, int depth) {
    if (has(table, "err", LUA_TSTRING)) {
      const char* text = lua_tostring(lua_, -1);
      emit([&] { out_.error(text); });
    } else if (has(table, "ok", LUA_TSTRING)) {
      const char* text = lua_tostring(lua_, -1);
      emit([&] { out_.status(on_one_line(text)); });
    } else if (has(table, "double", LUA_TNUMBER)) {
      const double number = lua_tonumber(lua_, -1);
      emit([&] { out_.real(number); });
    } else if (has(table, "big_number", LUA_TSTRING)) {
      const std::string_view text = check_text(lua_, -1);
      emit([&] {
        if (!out_.resp3) return out_.bulk(on_one_line(text));
        out_.bytes.append("(").append(on_one_line(text)).append("\r\n");
      });
    } else if (has(table, "verbatim_string", LUA_TTABLE) && has(-1, "format", LUA_TSTRING) &&
               has(-2, "string", LUA_TSTRING)) {
      const std::string_view format = check_text(lua_, -2), text = check_text(lua_, -1);
      emit([&] {
        std::string padded(format.substr(0, kFormatBytes));
        padded.resize(kFormatBytes, ' ');
        out_.verbatim(text, padded);
      });
    } else if (has(table, "map", LUA_TTABLE)) {
      write_keyed(true, depth);
    } else if (has(table, "set", LUA_TTABLE)) {
      write_keyed(false, depth);
    } else {
      return false;
    }
    return true;
  }

  void write_keyed(bool is_map, int depth) {
    std::size_t size = 0;
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) ++size;
    emit([&] { return is_map ? out_.map(size) : out_.set(size); });
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0;) {
      lua_pushvalue(lua_, -2);
      write(depth);
      if (is_map) {
        write(depth);
      } else {
        lua_pop(lua_, 1);
      }
    }
  }

  // Up to the first nil.
  void write_array(int table, int depth) {
    int size = 0;
    for (lua_rawgeti(lua_, table, 1); !lua_isnil(lua_, -1); lua_rawgeti(lua_, table, ++size + 1)) lua_pop(lua_, 1);
    lua_settop(lua_, table);
    emit([&] { out_.array(size); });
    for (int index = 1; index <= size; ++index) {
      lua_rawgeti(lua_, table, index);
      write(depth);
    }
  }

  lua_State* lua_;
  Interpreter& interpreter_;
  Writer& out_;
};

}  // namespace
}  // namespace conversions

void push_error_reply(lua_State* lua, std::string_view text) {
  lua_pushstring(lua, text.find(' ') == std::string_view::npos ? "ERR " : "");
  push_text(lua, text.substr(0, text.find_last_not_of("\r\n") + 1));
  lua_concat(lua, 2);
  conversions::wrap(lua, "err");
}

void push_reply(lua_State* lua, std::string_view& bytes) {
  luaL_checkstack(lua, 4, "reading a reply");
  Interpreter::of(lua).spend(8);
  const char type = bytes[0];
  const std::string_view line = conversions::take_line(bytes, bytes.find('\r')).substr(1);
  std::int64_t number = 0;
  std::from_chars(line.begin(), line.end(), number);
  if ((type == '$' || type == '*') && number < 0) return lua_pushboolean(lua, 0);
  switch (type) {
    case '$': return push_text(lua, conversions::take_line(bytes, number));
    case ':': return lua_pushnumber(lua, static_cast<double>(number));
    case '*': return conversions::push_array(lua, bytes, static_cast<int>(number));
    case '%':
    case '~': return conversions::push_keyed(lua, bytes, static_cast<int>(number), type == '%');
    case '=': return conversions::push_verbatim(lua, conversions::take_line(bytes, number));
    case '-': return push_error_reply(lua, line);
    case '+': push_text(lua, line); return conversions::wrap(lua, "ok");
    case ',': lua_pushnumber(lua, parse_double(line).value_or(NAN)); return conversions::wrap(lua, "double");
    default: return lua_pushnil(lua);
  }
}

void write_result(lua_State* lua) {
  // A collection could empty a weak table between its count and its elements.
  lua_gc(lua, LUA_GCSTOP, 0);
  conversions::ResultWriter(lua).write(0);
  lua_gc(lua, LUA_GCRESTART, 0);
}

}  // namespace ringkv::data::scripts
