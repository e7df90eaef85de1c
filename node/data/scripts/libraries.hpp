#pragma once

#include <string_view>

#include "node/data/scripts/interpreter.hpp"

// What a script can reach. Lua calls all of this, so the rules in interpreter.hpp hold throughout.

namespace ringkv::data::scripts {

// Gives a new state its globals. They lead to no file, process, module loader or bytecode, and cannot be changed.
void open_sandbox(lua_State* lua);
// Sets KEYS and ARGV, and undoes a setfenv of an earlier script on the thread and on the function atop the stack.
void prepare_globals(lua_State* lua, std::span<const std::string> keys, std::span<const std::string> arguments);
// The same for a function, which has neither of those and keeps its library's globals.
void prepare_function_globals(lua_State* lua);
// Pushes globals for one library. They hold only what it may use as it is loaded.
void push_library_globals(lua_State* lua);
// Pops them, and makes them hold all that a script has.
void widen_library_globals(lua_State* lua);
void push_list(lua_State* lua, std::span<const std::string> values);
// Raises an error if the first argument is a table that scripts share.
void check_writable(lua_State* lua);
// Pushes the function or else an error. Refuses bytecode, which Lua does not check.
bool load_source(lua_State* lua, std::string_view code, const char* name);

// Each pushes its table.
void open_redis(lua_State* lua);
void open_loading_redis(lua_State* lua);  // What stands in for that while a library is loaded.
void open_os(lua_State* lua);
void open_cjson(lua_State* lua);
void open_cmsgpack(lua_State* lua);
void open_struct(lua_State* lua);
// Gives the table atop the stack a find, match, gmatch and gsub that heed the time limit, as Lua's own do not.
void add_patterns(lua_State* lua);
// Puts checks before those functions of the standard libraries, in the globals, that could hang or crash the process.
void guard_standard_libraries(lua_State* lua);

// Replaces a C function of the table atop the stack with `guard`, which can go on with call_guarded().
void guard_function(lua_State* lua, const char* name, lua_CFunction guard);
// On the same stack. The function finds its own upvalue, if it has one, as the guard's first.
inline int call_guarded(lua_State* lua) { return lua_tocfunction(lua, lua_upvalueindex(2))(lua); }

// redis.register_function.
int register_function(lua_State* lua);
// For lua_pcall. It notes the place of an error, and turns it into the text of a reply.
int describe_error(lua_State* lua);

// What is to be run, with the keys and arguments of an EVAL or an FCALL.
struct Program {
  ScriptKind kind = ScriptKind::kEval;
  std::string_view name;  // The script's SHA1, or the function's name.
  int reference = 0;      // In the registry: the script, or the callbacks of the function's library.
  std::size_t key_count = 0;
  bool read_only = false;
  // What becomes of it in a database that is full. One that has no flags is stopped at its first write, if that grows.
  enum class IfFull : std::uint8_t { kTried, kRefused, kAllowed } if_full = IfFull::kTried;
};
Status invoke(Call& call, ScriptHost& host, Interpreter& interpreter, Program program);

// Takes one reply off `bytes`, which a Writer wrote, and pushes it as a script sees it.
void push_reply(lua_State* lua, std::string_view& bytes);
// Pushes {err = text}, with ERR before a text that is a single word.
void push_error_reply(lua_State* lua, std::string_view text);
// Pops what a script returned, and writes it as the reply to its call.
void write_result(lua_State* lua);

inline void push_text(lua_State* lua, std::string_view text) { lua_pushlstring(lua, text.data(), text.size()); }

// Of a string or a number. Valid while the value is on the stack.
inline std::string_view check_text(lua_State* lua, int index) {
  std::size_t size = 0;
  const char* text = luaL_checklstring(lua, index, &size);
  return {text, size};
}

// Pushes a field without running a metamethod, and returns its type.
inline int push_field(lua_State* lua, int table, const char* name) {
  lua_pushstring(lua, name);
  lua_rawget(lua, table < 0 ? table - 1 : table);
  return lua_type(lua, -1);
}

// Rounds towards zero. What does not fit gives the lowest number, as in Redis on x86.
inline std::int64_t to_integer(double number) {
  return number >= -0x1p63 && number < 0x1p63 ? static_cast<std::int64_t>(number) : INT64_MIN;
}

}  // namespace ringkv::data::scripts
