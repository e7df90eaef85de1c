#include <absl/cleanup/cleanup.h>
#include <fmt/format.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>

#include "node/data/scripts/libraries.hpp"
#include "node/data/scripts/scripts.hpp"

namespace ringkv::data {
namespace scripts {
namespace {

// A first line such as "#!lua flags=no-writes".
struct Shebang {
  std::size_t size = 0;  // Without the line break, which the code keeps so that its lines keep their numbers.
  bool no_writes = false;
};

std::string_view take_until(std::string_view& text, std::string_view separators) {
  const std::string_view word = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(std::min(word.size() + 1, text.size()));
  return word;
}

Result<Shebang> parse_shebang(std::string_view script) {
  constexpr std::string_view kSpaces = " \t\r", kOption = "flags=";
  constexpr std::string_view kFlags[] = {"no-writes", "allow-oom", "allow-stale", "no-cluster",
                                         "allow-cross-slot-keys"};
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
      if (std::ranges::count(kFlags, flag) == 0)
        return refusal("ERR Unexpected flag in script shebang: " + excerpt(flag));
      shebang.no_writes |= flag == "no-writes";
    }
  }
  return shebang;
}

// Runs where an error was raised. Notes the place, and turns the error into the text of a reply.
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
  } else if (lua_isboolean(lua, 1)) {
    lua_pushstring(lua, lua_toboolean(lua, 1) != 0 ? "ERR true" : "ERR false");
  } else {
    lua_pushfstring(lua, "ERR %s", lua_isstring(lua, 1) != 0 ? lua_tostring(lua, 1) : luaL_typename(lua, 1));
  }
  return 1;
}

struct ScriptInputs {
  int function;
  std::span<const std::string> keys, arguments;
};

int invoke_script(lua_State* lua) {
  const ScriptInputs& inputs = *static_cast<const ScriptInputs*>(lua_touserdata(lua, 1));
  lua_pushcfunction(lua, describe_error);
  lua_rawgeti(lua, LUA_REGISTRYINDEX, inputs.function);
  prepare_globals(lua, inputs.keys, inputs.arguments);
  if (lua_pcall(lua, 0, 1, -2) != 0) return lua_error(lua);
  write_result(lua);
  return 0;
}

}  // namespace
}  // namespace scripts

Status run_script(Call& call, ScriptHost& host, const std::string& text, std::size_t key_count, bool read_only) {
  using scripts::Interpreter;
  const scripts::Shebang shebang = TRY(scripts::parse_shebang(text));
  const Interpreter::Lease interpreter = Interpreter::lease();
  const Interpreter::Compiled& script = *TRY(interpreter->compile(text, shebang.size));
  host.note_run(script.sha1, text);
  if (read_only && shebang.size > 0 && !shebang.no_writes) {
    return refusal("ERR Can not execute a script with write flag using *_ro command.");
  }
  RunningScripts& running = host.running();
  const auto listed = running.insert(running.end(), {call.transaction.clock()});
  const absl::Cleanup unlist = [&] { running.erase(listed); };
  scripts::Invocation run{.call = call,
                          .limits = host.limits(),
                          .running = *listed,
                          .database = call.database,
                          .read_only = read_only || shebang.no_writes,
                          .random = Random(call.transaction.random().next())};
  const auto rest = std::span(call.args).subspan(3);
  scripts::ScriptInputs inputs{script.function, rest.first(key_count), rest.subspan(key_count)};
  Status ran = interpreter->enter(&run, scripts::invoke_script, &inputs);
  if (ran || run.error_place.empty()) return ran;
  return refusal(ran.error().message + " script: " + script.sha1 + ", on " + run.error_place + ".");
}

std::string script_sha1(std::string_view script) {
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(script.data()), script.size(), digest.data());
  return fmt::format("{:02x}", fmt::join(digest, ""));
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
