#include <algorithm>

#include "node/data/scripts/libraries.hpp"

extern "C" {
#include <lua-cjson.h>
}

// cjson allocates outside Lua, recurses on the C stack, and aborts the process when it runs out of memory. So what it
// is given is measured first.

namespace ringkv::data::scripts {
namespace json {
namespace {

constexpr int kMaxDepth = 1000;                // cjson's default, which a script may lower.
constexpr std::size_t kMaxBytes = 256 * kMiB;  // Its sizes are ints, and it reserves six times a string's.
constexpr std::size_t kMaxKeptBytes = kMiB;    // It keeps the buffer in which it encodes.
constexpr const char* kSparseSetting = "ringkv.cjson.sparse";

// Adds up about how long the text for a value will be. A table can hold another many times over.
class Measure {
 public:
  explicit Measure(lua_State* lua) : lua_(lua), interpreter_(Interpreter::of(lua)) {
    lua_getfield(lua, LUA_REGISTRYINDEX, kSparseSetting);
    lua_call(lua, 0, 3);
    sparse_ratio_ = lua_tonumber(lua, -2);
    sparse_safe_ = lua_tonumber(lua, -1);
    lua_pop(lua, 3);
  }

  // Of the value atop the stack. Returns the sum so far.
  std::size_t add_value(int depth) {
    const int type = lua_type(lua_, -1);
    if (type == LUA_TTABLE) add_table(depth + 1);
    add(type == LUA_TSTRING ? text_bytes(check_text(lua_, -1)) : 8);
    return bytes_;
  }

 private:
  std::size_t text_bytes(std::string_view text) {
    interpreter_.spend(text.size() / 8);
    return 3 + text.size() + 5 * std::ranges::count_if(text, [](unsigned char c) { return c < ' ' || c == 0x7f; });
  }

  void add_table(int depth) {
    if (depth > kMaxDepth || lua_checkstack(lua_, 4) == 0 || interpreter_.stack_is_short()) {
      luaL_error(lua_, "Cannot serialise, excessive nesting (%d)", depth);
    }
    double count = 0, highest = 0;
    bool is_array = true;
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; ++count) {
      add_value(depth);
      lua_pop(lua_, 1);
      const double index = lua_type(lua_, -1) == LUA_TNUMBER ? lua_tonumber(lua_, -1) : 0;
      is_array &= index >= 1;
      highest = std::max(highest, index);
      if (lua_type(lua_, -1) == LUA_TSTRING) add_value(depth);
    }
    const bool fills_holes = sparse_ratio_ == 0 || highest <= std::max(sparse_safe_, count * sparse_ratio_);
    if (is_array && fills_holes) add(sizeof "null" * static_cast<std::size_t>(std::clamp(highest - count, 0.0, 1e10)));
  }

  void add(std::size_t bytes) {
    bytes_ += bytes;
    interpreter_.spend(4);
    interpreter_.require_memory(bytes_ <= kMaxBytes ? bytes_ : SIZE_MAX);
  }

  lua_State* lua_;
  Interpreter& interpreter_;
  double sparse_ratio_ = 0, sparse_safe_ = 0;
  std::size_t bytes_ = 0;
};

// About how much Lua will need for what the text holds.
std::size_t decoded_bytes(std::string_view text) {
  constexpr std::size_t kTableBytes = 64, kElementBytes = 16, kFieldBytes = 24;
  std::size_t bytes = text.size();
  bool quoted = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (c == '\\') ++i;
    if (c == '"') quoted = !quoted;
    if (quoted) continue;
    if (c == '[' || c == '{') bytes += kTableBytes;
    if (c == ',') bytes += kElementBytes;
    if (c == ':') bytes += kFieldBytes;
  }
  return bytes;
}

// A jump out of cjson would leak its buffer, so the limit is checked only afterwards.
int call_leniently(lua_State* lua) {
  Interpreter& interpreter = Interpreter::of(lua);
  lua_pushvalue(lua, lua_upvalueindex(2));
  lua_insert(lua, 1);
  interpreter.set_lenient(true);
  const int status = lua_pcall(lua, 1, 1, 0);
  interpreter.set_lenient(false);
  interpreter.require_memory(0);
  return status == 0 ? 1 : luaL_error(lua, "%s", lua_tostring(lua, -1));
}

int encode_value(lua_State* lua) {
  if (lua_gettop(lua) != 1) return call_guarded(lua);
  if (Measure(lua).add_value(0) > kMaxKeptBytes) Interpreter::of(lua).spoil();
  return call_leniently(lua);
}

int decode_text(lua_State* lua) {
  if (lua_gettop(lua) != 1) return call_guarded(lua);
  const std::string_view text = check_text(lua, 1);
  Interpreter::of(lua).spend(text.size());
  Interpreter::of(lua).require_memory(text.size() <= kMaxBytes ? decoded_bytes(text) : SIZE_MAX);
  return call_leniently(lua);
}

// A setting lasts for one script.
int change_setting(lua_State* lua) {
  if (lua_gettop(lua) > 0) Interpreter::of(lua).spoil();
  return call_guarded(lua);
}

int change_depth(lua_State* lua) {
  if (lua_tonumber(lua, 1) > kMaxDepth) {
    lua_pushinteger(lua, kMaxDepth);
    lua_replace(lua, 1);
  }
  return change_setting(lua);
}

}  // namespace
}  // namespace json

void open_cjson(lua_State* lua) {
  lua_pushcfunction(lua, luaopen_cjson);
  lua_call(lua, 0, 1);
  lua_pushnil(lua);
  lua_setfield(lua, -2, "new");  // Its functions would have no guards.
  lua_getfield(lua, -1, "encode_sparse_array");
  lua_setfield(lua, LUA_REGISTRYINDEX, json::kSparseSetting);
  guard_function(lua, "encode", json::encode_value);
  guard_function(lua, "decode", json::decode_text);
  for (const char* name : {"encode_max_depth", "decode_max_depth"}) guard_function(lua, name, json::change_depth);
  for (const char* name : {"encode_sparse_array", "encode_number_precision", "encode_keep_buffer",
                           "encode_invalid_numbers", "decode_invalid_numbers"}) {
    guard_function(lua, name, json::change_setting);
  }
}

}  // namespace ringkv::data::scripts
