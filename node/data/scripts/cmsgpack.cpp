#include <array>
#include <bit>
#include <cfloat>
#include <cmath>
#include <cstdint>
#include <msgpack/null_visitor.hpp>
#include <msgpack/pack.hpp>
#include <msgpack/unpack.hpp>

#include "node/data/scripts/libraries.hpp"

// The `cmsgpack` that Redis gives scripts: pack, unpack, unpack_one and unpack_limit.

namespace ringkv::data::scripts {
namespace cmsgpack {
namespace {

constexpr int kMaxPackedDepth = 16;  // A table below that becomes nil, which ends a cycle.

struct Sink {
  Interpreter& interpreter;

  void write(const char* bytes, std::size_t size) {
    std::string& packed = interpreter.run().scratch;
    interpreter.spend(4 + size / 16);
    interpreter.require_memory(packed.size() + size);
    interpreter.shield([&] { packed.append(bytes, size); });
  }
};
using Packer = msgpack::packer<Sink>;

void pack_top(lua_State* lua, Packer& packer, int depth);

// The packer would turn one from 2^63 on into an unsigned integer, which Redis's unpack makes negative.
template <class Bits>
void pack_real(Packer& packer, char tag, Bits bits) {
  std::array<char, 1 + sizeof bits> bytes{tag};
  for (std::size_t i = sizeof bits; i > 0; --i, bits >>= 8) bytes[i] = static_cast<char>(bits);
  packer.pack_str_body(bytes.data(), bytes.size());
}

void pack_number(Packer& packer, double number) {
  if (static_cast<double>(to_integer(number)) == number) {
    packer.pack_int64(to_integer(number));
  } else if (std::isinf(number) || (std::abs(number) <= FLT_MAX && static_cast<float>(number) == number)) {
    pack_real(packer, '\xca', std::bit_cast<std::uint32_t>(static_cast<float>(number)));
  } else {
    pack_real(packer, '\xcb', std::bit_cast<std::uint64_t>(number));
  }
}

// It is an array if its keys are 1 to some number.
void pack_table(lua_State* lua, Packer& packer, int depth) {
  luaL_checkstack(lua, 4, "in function pack");
  std::uint32_t count = 0;
  double highest = 0;
  for (lua_pushnil(lua); lua_next(lua, -2) != 0; ++count) {
    lua_pop(lua, 1);
    const double index = lua_type(lua, -1) == LUA_TNUMBER ? lua_tonumber(lua, -1) : 0;
    highest = index >= 1 && index == std::floor(index) ? std::max(highest, index) : HUGE_VAL;
  }
  if (highest == count) {
    packer.pack_array(count);
    for (std::uint32_t index = 1; index <= count; ++index) {
      lua_rawgeti(lua, -1, static_cast<int>(index));
      pack_top(lua, packer, depth);
    }
    return;
  }
  packer.pack_map(count);
  for (lua_pushnil(lua); lua_next(lua, -2) != 0;) {
    lua_pushvalue(lua, -2);
    pack_top(lua, packer, depth);
    pack_top(lua, packer, depth);
  }
}

// Pops the value.
void pack_top(lua_State* lua, Packer& packer, int depth) {
  const int type = lua_type(lua, -1);
  if (type == LUA_TSTRING) {
    const std::string_view text = check_text(lua, -1);
    packer.pack_str(text.size()).pack_str_body(text.data(), text.size());
  } else if (type == LUA_TNUMBER) {
    pack_number(packer, lua_tonumber(lua, -1));
  } else if (type == LUA_TBOOLEAN) {
    if (lua_toboolean(lua, -1) != 0) {
      packer.pack_true();
    } else {
      packer.pack_false();
    }
  } else if (type == LUA_TTABLE && depth < kMaxPackedDepth) {
    pack_table(lua, packer, depth + 1);
  } else {
    packer.pack_nil();
  }
  lua_pop(lua, 1);
}

int pack_all(lua_State* lua) {
  const int count = lua_gettop(lua);
  if (count == 0) return luaL_argerror(lua, 0, "MessagePack pack needs input.");
  Sink sink{Interpreter::of(lua)};
  std::string& packed = sink.interpreter.run().scratch;
  packed.clear();
  Packer packer(sink);
  for (int i = 1; i <= count; ++i) {
    lua_pushvalue(lua, i);
    pack_top(lua, packer, 0);
  }
  push_text(lua, packed);
  return 1;
}

// Builds a value on Lua's stack. The parser owns memory, so this raises no error: it stops, and leaves the reason.
struct Builder : msgpack::null_visitor {
  explicit Builder(lua_State* state) : lua(state), interpreter(Interpreter::of(state)) {}

  bool visit_nil() { return push(lua_pushnil); }
  bool visit_boolean(bool value) { return push(lua_pushboolean, value ? 1 : 0); }
  bool visit_positive_integer(std::uint64_t value) { return visit_negative_integer(static_cast<std::int64_t>(value)); }
  bool visit_negative_integer(std::int64_t value) { return push(lua_pushnumber, static_cast<double>(value)); }
  bool visit_float32(float value) { return push(lua_pushnumber, value); }
  bool visit_float64(double value) { return push(lua_pushnumber, value); }
  bool visit_str(const char* text, std::uint32_t size) { return push(lua_pushlstring, size > 0 ? text : "", size); }
  static bool visit_bin(const char* /*bytes*/, std::uint32_t /*size*/) { return false; }
  static bool visit_ext(const char* /*bytes*/, std::uint32_t /*size*/) { return false; }

  // Above an array lies the number of its elements so far. The size that it claims is not trusted.
  bool start_array(std::uint32_t /*size*/) { return push(lua_createtable, 0, 0) && push(lua_pushinteger, 0); }
  bool end_array_item() {
    const lua_Integer index = lua_tointeger(lua, -2) + 1;
    lua_rawseti(lua, -3, static_cast<int>(index));
    lua_pop(lua, 1);
    return push(lua_pushinteger, index);
  }
  bool end_array() {
    lua_pop(lua, 1);
    return true;
  }

  bool start_map(std::uint32_t /*size*/) { return push(lua_createtable, 0, 0); }
  bool end_map_value() {
    if (lua_isnil(lua, -2)) return stop("table index is nil");
    if (lua_type(lua, -2) == LUA_TNUMBER && std::isnan(lua_tonumber(lua, -2))) return stop("table index is NaN");
    lua_rawset(lua, -3);
    return true;
  }

  void insufficient_bytes(std::size_t /*parsed*/, std::size_t /*at*/) { stop("Missing bytes in input."); }

  template <class Push, class... Values>
  bool push(Push function, Values... values) {
    if (interpreter.over_memory() || lua_checkstack(lua, 4) == 0) return stop("stack overflow (too many values)");
    function(lua, values...);
    return true;
  }

  bool stop(const char* why) {
    complaint = why;
    return false;
  }

  lua_State* lua;
  Interpreter& interpreter;
  const char* complaint = "Bad data format in input.";
};

// Pushes the value at `offset`, and returns where the next begins.
std::size_t push_unpacked(lua_State* lua, std::string_view bytes, std::size_t offset) {
  Builder builder(lua);
  Interpreter& interpreter = builder.interpreter;
  std::size_t next = offset;
  bool parsed = false;
  interpreter.set_lenient(true);
  interpreter.shield([&] { parsed = msgpack::parse(bytes.data(), bytes.size(), next, builder); });
  interpreter.set_lenient(false);
  interpreter.require_memory(0);
  interpreter.spend(next - offset);
  if (parsed) return next;
  lua_settop(lua, 1);
  return luaL_error(lua, "%s", builder.complaint);
}

int unpack_all(lua_State* lua) {
  const std::string_view bytes = check_text(lua, 1);
  lua_settop(lua, 1);
  for (std::size_t offset = 0; offset < bytes.size();) offset = push_unpacked(lua, bytes, offset);
  return lua_gettop(lua) - 1;
}

// Before the values comes the offset of the next, or -1 at the end.
int unpack_some(lua_State* lua, lua_Integer limit, lua_Integer start) {
  const std::string_view bytes = check_text(lua, 1);
  if (limit == 0 && start == 0) return unpack_all(lua);
  if (start < 0 || limit < 0) {
    return luaL_error(lua, "Invalid request to unpack with offset of %d and limit of %d.", static_cast<int>(start),
                      static_cast<int>(bytes.size()));
  }
  if (start > std::ssize(bytes)) {
    return luaL_error(lua, "Start offset %d greater than input length %d.", static_cast<int>(start),
                      static_cast<int>(bytes.size()));
  }
  lua_settop(lua, 1);
  std::size_t offset = start;
  for (; limit > 0 && offset < bytes.size(); --limit) offset = push_unpacked(lua, bytes, offset);
  lua_pushinteger(lua, offset < bytes.size() ? static_cast<lua_Integer>(offset) : -1);
  lua_insert(lua, 2);
  return lua_gettop(lua) - 1;
}

int unpack_one(lua_State* lua) { return unpack_some(lua, 1, luaL_optinteger(lua, 2, 0)); }

int unpack_limit(lua_State* lua) {
  const lua_Integer limit = luaL_checkinteger(lua, 2);
  return unpack_some(lua, limit, luaL_optinteger(lua, 3, 0));
}

constexpr luaL_Reg kFunctions[] = {{"pack", pack_all},
                                   {"unpack", unpack_all},
                                   {"unpack_limit", unpack_limit},
                                   {"unpack_one", unpack_one},
                                   {nullptr, nullptr}};

}  // namespace
}  // namespace cmsgpack

void open_cmsgpack(lua_State* lua) {
  lua_newtable(lua);
  luaL_register(lua, nullptr, cmsgpack::kFunctions);
}

}  // namespace ringkv::data::scripts
