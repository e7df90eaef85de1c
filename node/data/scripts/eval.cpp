#include <absl/cleanup/cleanup.h>
#include <fmt/format.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>

#include "common/commands/function_records.hpp"
#include "node/data/scripts/libraries.hpp"
#include "node/data/scripts/scripts.hpp"

namespace ringkv::data {
namespace scripts {
namespace {

// A first line such as "#!lua flags=no-writes".
struct Shebang {
  std::size_t size = 0;  // Without the line break, which the code keeps so that its lines keep their numbers.
  bool no_writes = false, allow_oom = false;
};

std::string_view take_until(std::string_view& text, std::string_view separators) {
  const std::string_view word = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(std::min(word.size() + 1, text.size()));
  return word;
}

Result<Shebang> parse_shebang(std::string_view script) {
  constexpr std::string_view kSpaces = " \t\r", kOption = "flags=";
  if (!script.starts_with("#!")) return Shebang();
  Shebang shebang{script.find('\n')};
  if (shebang.size == std::string_view::npos) return refusal("ERR Invalid script shebang");
  std::string_view line = script.substr(0, shebang.size);
  if (const std::string_view engine = take_until(line, kSpaces); engine != "#!lua") {
    return refusal("ERR Unexpected engine in script shebang: " + excerpt(engine));
  }
  while (!line.empty()) {
    std::string_view option = take_until(line, kSpaces);
    if (option.empty()) continue;
    if (!option.starts_with(kOption)) return refusal("ERR Unknown lua shebang option: " + excerpt(option));
    for (option.remove_prefix(kOption.size()); !option.empty();) {
      const std::string_view flag = take_until(option, ",");
      if (std::ranges::count(kScriptFlags, flag) == 0)
        return refusal("ERR Unexpected flag in script shebang: " + excerpt(flag));
      shebang.no_writes |= flag == "no-writes";
      shebang.allow_oom |= flag == "allow-oom";
    }
  }
  return shebang;
}

int call_program(lua_State* lua) {
  const Program& program = *static_cast<const Program*>(lua_touserdata(lua, 1));
  const auto rest = std::span(Interpreter::of(lua).run().call.args).subspan(3);
  const auto keys = rest.first(program.key_count), arguments = rest.subspan(program.key_count);
  lua_pushcfunction(lua, describe_error);
  lua_rawgeti(lua, LUA_REGISTRYINDEX, program.reference);
  if (program.kind == ScriptKind::kEval) {
    prepare_globals(lua, keys, arguments);
  } else {
    push_text(lua, program.name);
    lua_rawget(lua, -2);
    lua_remove(lua, -2);
    prepare_function_globals(lua);
    push_list(lua, keys);
    push_list(lua, arguments);
  }
  if (lua_pcall(lua, lua_gettop(lua) - 3, 1, 2) != 0) return lua_error(lua);
  write_result(lua);
  return 0;
}

}  // namespace

int describe_error(lua_State* lua) {
  lua_Debug frame{};
  const auto look_at = [&](int level) {
    return lua_getstack(lua, level, &frame) != 0 && lua_getinfo(lua, "Sl", &frame) != 0;
  };
  if (look_at(1) && (frame.what[0] != 'C' || look_at(2))) {
    Interpreter& interpreter = Interpreter::of(lua);
    interpreter.shield(
        [&] { interpreter.run().error_place = excerpt(frame.source) + ':' + std::to_string(frame.currentline); });
  }
  if (lua_istable(lua, 1)) {
    push_field(lua, 1, "err");
    lua_pushstring(lua, lua_isstring(lua, -1) != 0 ? lua_tostring(lua, -1) : "ERR unknown error");
  } else if (lua_isboolean(lua, 1)) {
    lua_pushstring(lua, lua_toboolean(lua, 1) != 0 ? "ERR true" : "ERR false");
  } else {
    lua_pushfstring(lua, "ERR %s", lua_isstring(lua, 1) != 0 ? lua_tostring(lua, 1) : luaL_typename(lua, 1));
  }
  return 1;
}

Status invoke(Call& call, ScriptHost& host, Interpreter& interpreter, Program program) {
  if (program.if_full == Program::IfFull::kRefused && !program.read_only &&
      call.transaction.room_in(call.database).full)
    return refusal(kOutOfMemory);
  RunningScripts& running = host.running();
  const auto listed = running.insert(running.end(), {call.transaction.clock(), program.kind, call.args});
  const absl::Cleanup unlist = [&] { running.erase(listed); };
  Invocation run{.call = call,
                 .limits = host.limits(),
                 .running = *listed,
                 .database = call.database,
                 .read_only = program.read_only,
                 .may_overfill = program.if_full != Program::IfFull::kTried,
                 .random = Random(call.transaction.random().next())};
  Status ran = interpreter.enter(&run, call_program, &program);
  if (ran || run.error_place.empty()) return ran;
  return refusal(fmt::format("{} script: {}, on {}.", ran.error().message, program.name, run.error_place));
}

}  // namespace scripts

Status run_script(Call& call, ScriptHost& host, const std::string& text, std::size_t key_count, bool read_only) {
  using scripts::Interpreter;
  const scripts::Shebang shebang = TRY(scripts::parse_shebang(text));
  const Interpreter::Lease interpreter = Interpreter::lease();
  const Interpreter::Compiled& script = *TRY(interpreter->compile(text, shebang.size));
  host.note_run(script.sha1, text);
  if (read_only && shebang.size > 0 && !shebang.no_writes) return refusal(kNotReadOnly);
  using enum scripts::Program::IfFull;
  const auto if_full = shebang.size == 0 ? kTried : shebang.allow_oom ? kAllowed : kRefused;
  return scripts::invoke(
      call, host, *interpreter,
      {ScriptKind::kEval, script.sha1, script.function, key_count, read_only || shebang.no_writes, if_full});
}

std::string script_sha1(std::string_view script) {
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(script.data()), script.size(), digest.data());
  return fmt::format("{:02x}", fmt::join(digest, ""));
}

bool script_may_write(std::string_view script) {
  const Result<scripts::Shebang> shebang = scripts::parse_shebang(script);
  return !shebang || !shebang->no_writes;
}

Status check_script(const std::string& script) {
  const scripts::Shebang shebang = TRY(scripts::parse_shebang(script));
  try {
    TRY(scripts::Interpreter::lease()->compile(script, shebang.size));
  } catch (const Interrupted& interrupted) {
    return refusal("ERR " + interrupted.error.message);
  }
  return Status::ok();
}

}  // namespace ringkv::data
