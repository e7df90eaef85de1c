#include "node/data/scripts/libraries.hpp"

extern "C" {
#include <lua-bitop.h>
}

// Scripts share a state, so none may change what the next one sees. Lua 5.1 has no read-only tables: a script gets an
// empty front for each, whose metatable leads to the real one, and the functions that ignore metatables are guarded.

namespace ringkv::data::scripts {
namespace sandbox {
namespace {

constexpr const char* kRealGlobals = "ringkv.globals";
constexpr const char* kFrontGlobals = "ringkv.front";
constexpr const char* kLoadingGlobals = "ringkv.loading";
constexpr const char* kReadOnly = "Attempt to modify a readonly table";
char real_table_key = 0;  // Its address is a key that no script can make.

int refuse_change(lua_State* lua) { return luaL_error(lua, "%s", kReadOnly); }

int refuse_unknown_global(lua_State* lua) {
  if (lua_isstring(lua, 2) == 0) {
    return luaL_error(lua, "Second argument to luaProtectedTableError must be a string or number");
  }
  return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'", lua_tostring(lua, 2));
}

// Replaces the table atop the stack with a front for it. getmetatable() gets a front too, of an empty table.
void seal(lua_State* lua, bool outermost = true) {
  lua_newtable(lua);
  lua_createtable(lua, 0, 4);
  lua_pushvalue(lua, -3);
  lua_setfield(lua, -2, "__index");
  lua_pushlightuserdata(lua, &real_table_key);
  lua_pushvalue(lua, -4);
  lua_rawset(lua, -3);
  lua_pushcfunction(lua, refuse_change);
  lua_setfield(lua, -2, "__newindex");
  if (outermost) {
    lua_newtable(lua);
    seal(lua, false);
  } else {
    lua_pushboolean(lua, 0);
  }
  lua_setfield(lua, -2, "__metatable");
  lua_setmetatable(lua, -2);
  lua_replace(lua, -2);
}

// If the first argument is a front, puts the real table in its place.
bool unseal_argument(lua_State* lua) {
  if (lua_gettop(lua) == 0 || lua_getmetatable(lua, 1) == 0) return false;
  lua_pushlightuserdata(lua, &real_table_key);
  lua_rawget(lua, -2);
  const bool is_front = lua_istable(lua, -1);
  if (is_front) lua_replace(lua, 1);
  lua_pop(lua, is_front ? 1 : 2);
  return is_front;
}

int read_raw(lua_State* lua) {
  unseal_argument(lua);
  return call_guarded(lua);
}

int write_raw(lua_State* lua) {
  check_writable(lua);
  return call_guarded(lua);
}

int loaded(lua_State* lua, std::string_view code, const char* name) {
  if (load_source(lua, code, name)) return 1;
  lua_pushnil(lua);
  lua_insert(lua, -2);
  return 2;
}

int load_string(lua_State* lua) {
  const std::string_view code = check_text(lua, 1);
  return loaded(lua, code, luaL_optstring(lua, 2, lua_tostring(lua, 1)));
}

// Reads all the pieces first, since Lua's parser is not safe from a reader that collects garbage.
int load_pieces(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TFUNCTION);
  const char* name = luaL_optstring(lua, 2, "=(load)");
  lua_pushliteral(lua, "");
  while (true) {
    Interpreter::of(lua).spend(16 + lua_objlen(lua, -1) / 8);
    lua_pushvalue(lua, 1);
    lua_call(lua, 0, 1);
    if (lua_isnil(lua, -1) || check_text(lua, -1).empty()) return loaded(lua, check_text(lua, -2), name);
    lua_concat(lua, 2);
  }
}

// As in Redis, the error of a command comes out as its text.
int pcall_with_text(lua_State* lua) {
  const int results = call_guarded(lua);
  if (lua_toboolean(lua, 1) != 0 || !lua_istable(lua, 2)) return results;
  if (push_field(lua, 2, "err") == LUA_TSTRING) lua_replace(lua, 2);
  lua_settop(lua, 2);
  return 2;
}

void open_standard_libraries(lua_State* lua) {
  for (const lua_CFunction open : {luaopen_base, luaopen_table, luaopen_string, luaopen_math, luaopen_bit}) {
    lua_pushcfunction(lua, open);
    lua_call(lua, 0, 0);
  }
  // newproxy would give a script finalizers, which run without the hook and during other scripts.
  for (const char* name : {"dofile", "loadfile", "print", "newproxy"}) {
    lua_pushnil(lua);
    lua_setglobal(lua, name);
  }
  lua_register(lua, "loadstring", load_string);
  lua_register(lua, "load", load_pieces);
  lua_getglobal(lua, "string");
  add_patterns(lua);
  lua_pop(lua, 1);
  guard_standard_libraries(lua);
}

void guard_raw_access(lua_State* lua) {
  lua_pushvalue(lua, LUA_GLOBALSINDEX);
  guard_function(lua, "pcall", pcall_with_text);
  for (const char* name : {"next", "rawget"}) guard_function(lua, name, read_raw);
  for (const char* name : {"rawset", "setmetatable"}) guard_function(lua, name, write_raw);
  lua_getglobal(lua, "pairs");
  lua_getglobal(lua, "next");
  lua_setupvalue(lua, -2, 1);
  lua_pop(lua, 2);
}

void seal_string_metatable(lua_State* lua) {
  lua_pushliteral(lua, "");
  lua_getmetatable(lua, -1);
  lua_newtable(lua);
  lua_getglobal(lua, "string");
  lua_setfield(lua, -2, "__index");
  seal(lua);
  lua_setfield(lua, -2, "__metatable");
  lua_pop(lua, 2);
}

// Makes it an error to read what the table atop the stack lacks.
void make_strict(lua_State* lua) {
  lua_newtable(lua);
  lua_pushcfunction(lua, refuse_unknown_global);
  lua_setfield(lua, -2, "__index");
  lua_setmetatable(lua, -2);
}

// Pops a table into the one below it, under Redis's name for it and Valkey's.
void name_redis_table(lua_State* lua) {
  lua_pushvalue(lua, -1);
  lua_setfield(lua, -3, "redis");
  lua_setfield(lua, -2, "server");
}

void open_loading_globals(lua_State* lua) {
  lua_newtable(lua);
  open_loading_redis(lua);
  make_strict(lua);
  seal(lua);
  name_redis_table(lua);
  make_strict(lua);
  lua_setfield(lua, LUA_REGISTRYINDEX, kLoadingGlobals);
}

void seal_globals(lua_State* lua) {
  lua_pushvalue(lua, LUA_GLOBALSINDEX);
  open_redis(lua);
  seal(lua);
  name_redis_table(lua);
  make_strict(lua);
  lua_pushvalue(lua, -1);
  lua_setfield(lua, LUA_REGISTRYINDEX, kRealGlobals);
  seal(lua);
  lua_pushvalue(lua, -1);
  lua_setglobal(lua, "_G");
  lua_setfield(lua, LUA_REGISTRYINDEX, kFrontGlobals);
}

// Pops KEYS and ARGV.
void set_inputs(lua_State* lua) {
  lua_getfield(lua, LUA_REGISTRYINDEX, kRealGlobals);
  lua_insert(lua, -3);
  lua_setfield(lua, -3, "ARGV");
  lua_setfield(lua, -2, "KEYS");
  lua_pop(lua, 1);
  lua_getfield(lua, LUA_REGISTRYINDEX, kFrontGlobals);
  lua_replace(lua, LUA_GLOBALSINDEX);
}

}  // namespace
}  // namespace sandbox

void guard_function(lua_State* lua, const char* name, lua_CFunction guard) {
  lua_getfield(lua, -1, name);
  if (lua_getupvalue(lua, -1, 1) == nullptr) lua_pushnil(lua);
  lua_insert(lua, -2);
  lua_pushcclosure(lua, guard, 2);
  lua_setfield(lua, -2, name);
}

void check_writable(lua_State* lua) {
  if (!sandbox::unseal_argument(lua)) return;
  lua_pushstring(lua, sandbox::kReadOnly);
  lua_error(lua);
}

bool load_source(lua_State* lua, std::string_view code, const char* name) {
  if (!code.starts_with(LUA_SIGNATURE[0])) return luaL_loadbuffer(lua, code.data(), code.size(), name) == 0;
  lua_pushliteral(lua, "attempt to load a binary chunk");
  return false;
}

void open_sandbox(lua_State* lua) {
  sandbox::open_standard_libraries(lua);
  sandbox::guard_raw_access(lua);
  for (const auto& [name, open] : {std::pair("os", &open_os), std::pair("cjson", &open_cjson),
                                   std::pair("cmsgpack", &open_cmsgpack), std::pair("struct", &open_struct)}) {
    open(lua);
    lua_setglobal(lua, name);
  }
  for (const char* name : {"bit", "cjson", "cmsgpack", "coroutine", "math", "os", "string", "struct", "table"}) {
    lua_getglobal(lua, name);
    sandbox::seal(lua);
    lua_setglobal(lua, name);
  }
  sandbox::seal_string_metatable(lua);
  sandbox::seal_globals(lua);
  sandbox::open_loading_globals(lua);
}

void push_list(lua_State* lua, std::span<const std::string> values) {
  lua_createtable(lua, static_cast<int>(values.size()), 0);
  for (int index = 0; const std::string& value : values) {
    push_text(lua, value);
    lua_rawseti(lua, -2, ++index);
  }
}

void prepare_globals(lua_State* lua, std::span<const std::string> keys, std::span<const std::string> arguments) {
  push_list(lua, keys);
  push_list(lua, arguments);
  sandbox::set_inputs(lua);
  lua_pushvalue(lua, LUA_GLOBALSINDEX);
  lua_setfenv(lua, -2);
}

void prepare_function_globals(lua_State* lua) {
  lua_pushnil(lua);
  lua_pushnil(lua);
  sandbox::set_inputs(lua);
}

void push_library_globals(lua_State* lua) {
  lua_getfield(lua, LUA_REGISTRYINDEX, sandbox::kLoadingGlobals);
  sandbox::seal(lua);
}

void widen_library_globals(lua_State* lua) {
  lua_getfield(lua, LUA_REGISTRYINDEX, sandbox::kFrontGlobals);
  lua_getmetatable(lua, -1);
  lua_setmetatable(lua, -3);
  lua_pop(lua, 2);
}

}  // namespace ringkv::data::scripts
