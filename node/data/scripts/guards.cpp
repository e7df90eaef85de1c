#include <algorithm>
#include <cmath>

#include "node/data/scripts/libraries.hpp"

// The hook that enforces the time limit runs only between Lua's instructions, and the standard libraries trust their
// arguments. These are the functions for which that matters.

namespace ringkv::data::scripts {
namespace guards {
namespace {

constexpr int kMaxResults = LUAI_MAXCSTACK;
constexpr std::size_t kSlotBytes = 16;

int collect_garbage(lua_State* lua) {
  const std::string_view option = luaL_optstring(lua, 1, "collect");
  if (option == "stop" || option.starts_with("set")) Interpreter::of(lua).spoil();
  return call_guarded(lua);
}

// The count overflows in Lua's.
int unpack_few(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const std::int64_t last = luaL_optint(lua, 3, static_cast<int>(lua_objlen(lua, 1)));
  if (last - luaL_optint(lua, 2, 1) >= kMaxResults) return luaL_error(lua, "too many results to unpack");
  return call_guarded(lua);
}

int repeat_string(lua_State* lua) {
  const std::size_t size = check_text(lua, 1).size(), times = std::max(luaL_checkint(lua, 2), 0);
  Interpreter::of(lua).require_memory(size * times);
  if (size > 0) return call_guarded(lua);
  lua_pushliteral(lua, "");
  return 1;
}

// A table with holes can claim a length of billions, and a position can be far below 1. Lua would visit every slot.
void account_for_shift(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const std::int64_t slots = static_cast<std::int64_t>(lua_objlen(lua, 1)) - luaL_checkint(lua, 2);
  if (slots <= 0) return;
  Interpreter::of(lua).require_memory(slots * kSlotBytes);
  Interpreter::of(lua).spend(slots);
}

int insert_element(lua_State* lua) {
  check_writable(lua);
  if (lua_gettop(lua) == 3) account_for_shift(lua);
  return call_guarded(lua);
}

int remove_element(lua_State* lua) {
  if (!lua_isnoneornil(lua, 2)) account_for_shift(lua);
  return call_guarded(lua);
}

int call_timed(lua_State* lua) {
  Interpreter::of(lua).spend(8 + (lua_type(lua, 1) == LUA_TSTRING ? lua_objlen(lua, 1) / 8 : 0));
  if (lua_isnil(lua, lua_upvalueindex(1))) {
    lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
    return 1;
  }
  lua_pushvalue(lua, lua_upvalueindex(1));
  lua_insert(lua, 1);
  lua_call(lua, 2, 1);
  return 1;
}

// For a function that calls its second argument for each element, or else compares them. The hook sees only Lua code.
int with_timed_callback(lua_State* lua) {
  if (lua_gettop(lua) > 0 && (lua_isnoneornil(lua, 2) || lua_iscfunction(lua, 2) != 0)) {
    lua_settop(lua, 2);
    lua_pushcclosure(lua, call_timed, 1);
  }
  return call_guarded(lua);
}

// The lowest number of digits overruns a buffer in BitOp's. Any number past eight means eight.
int to_hex(lua_State* lua) {
  if (lua_isnumber(lua, 2) != 0) {
    const lua_Number digits = lua_tonumber(lua, 2);
    lua_pushnumber(lua, std::isnan(digits) ? 8 : std::clamp(digits, -8.0, 8.0));
    lua_replace(lua, 2);
  }
  return call_guarded(lua);
}

// Lua's would share C's rand() with the whole process.
int random_number(lua_State* lua) {
  Random& random = Interpreter::of(lua).run().random;
  const int count = lua_gettop(lua);
  if (count > 2) return luaL_error(lua, "wrong number of arguments");
  if (count == 0) {
    lua_pushnumber(lua, random.fraction());
    return 1;
  }
  const std::int64_t low = count == 2 ? luaL_checkint(lua, 1) : 1, high = luaL_checkint(lua, count);
  luaL_argcheck(lua, low <= high, count, "interval is empty");
  lua_pushinteger(lua, low + static_cast<std::int64_t>(random.below(high - low + 1)));
  return 1;
}

int seed_random(lua_State* lua) {
  Interpreter::of(lua).run().random = Random(luaL_checkint(lua, 1));
  return 0;
}

// Not the processor's time, which a thread spends on other requests too.
int seconds_passed(lua_State* lua) {
  const Instant now = Interpreter::of(lua).run().call.transaction.clock();
  lua_pushnumber(lua, std::chrono::duration<double>(now.time_since_epoch()).count());
  return 1;
}

}  // namespace
}  // namespace guards

void open_os(lua_State* lua) {
  lua_newtable(lua);
  lua_pushcfunction(lua, guards::seconds_passed);
  lua_setfield(lua, -2, "clock");
}

void guard_standard_libraries(lua_State* lua) {
  struct Guard {
    const char* library;
    const char* name;
    lua_CFunction guard;
  };
  for (const auto& [library, name, guard] : {
           Guard{"_G", "collectgarbage", guards::collect_garbage},
           Guard{"_G", "unpack", guards::unpack_few},
           Guard{"bit", "tohex", guards::to_hex},
           Guard{"math", "random", guards::random_number},
           Guard{"math", "randomseed", guards::seed_random},
           Guard{"string", "rep", guards::repeat_string},
           Guard{"table", "foreachi", guards::with_timed_callback},
           Guard{"table", "insert", guards::insert_element},
           Guard{"table", "remove", guards::remove_element},
           Guard{"table", "sort", guards::with_timed_callback},
       }) {
    lua_getglobal(lua, library);
    guard_function(lua, name, guard);
    lua_pop(lua, 1);
  }
}

}  // namespace ringkv::data::scripts
