#include <algorithm>
#include <cctype>
#include <unordered_set>

#include "common/base/quoting.hpp"
#include "node/data/scripts/catalogue.hpp"
#include "node/data/scripts/libraries.hpp"
#include "node/data/scripts/scripts.hpp"

// A library's code is run once for FUNCTION LOAD, and again in each interpreter that is to call one of its functions.

namespace ringkv::data {
namespace scripts {

// What a library has registered so far.
struct Registration {
  std::string_view code;  // From the end of its first line on, so that its lines keep their numbers.
  std::optional<Duration> time_limit;
  bool compiled = false;
  std::vector<Function> functions;
  std::unordered_set<std::string> names;  // In lower case.
  std::size_t bytes = 0;
  int callbacks = LUA_NOREF;
};

namespace loading {
namespace {

constexpr Duration kLoadTimeLimit = 500ms;
constexpr std::size_t kMaxFirstLineBytes = 64 * kKiB;
constexpr const char* kCallbacks = "ringkv.callbacks";  // Of the library that is being loaded, by their names.
constexpr const char* kBadName =
    "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least one character long";

bool is_name(std::string_view name) {
  return !name.empty() && std::ranges::all_of(name, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
}

// The arguments of redis.register_function. The views are of values that are on the stack.
struct Given {
  std::optional<std::string_view> name, description;
  int callback = 0;  // Its index.
  std::uint8_t flags = 0;
};

// ---- Each of these returns an error's text, or null.

const char* take_positional(lua_State* lua, Given& given) {
  if (lua_isstring(lua, 1) == 0) return "ERR first argument to redis.register_function must be a string";
  if (!lua_isfunction(lua, 2)) return "ERR second argument to redis.register_function must be a function";
  given.name = check_text(lua, 1);
  given.callback = 2;
  return nullptr;
}

const char* take_flags(lua_State* lua, Given& given) {
  if (!lua_istable(lua, -1))
    return "ERR flags argument to redis.register_function must be a table representing function flags";
  for (int index = 1;; ++index) {
    Interpreter::of(lua).spend(8);
    lua_rawgeti(lua, -1, index);
    if (lua_isnil(lua, -1)) break;
    const std::string_view word = lua_isstring(lua, -1) != 0 ? check_text(lua, -1) : "";
    const auto* flag = std::ranges::find_if(kScriptFlags, [word](std::string_view each) { return spells(word, each); });
    if (flag == std::end(kScriptFlags)) return "ERR unknown flag given";
    given.flags |= 1U << (flag - std::begin(kScriptFlags));
    lua_pop(lua, 1);
  }
  lua_pop(lua, 1);
  return nullptr;
}

// Pops the value, into one of the slots 2 to 4 if it is to be kept.
const char* take_field(lua_State* lua, std::string_view field, Given& given) {
  if (spells(field, "function_name")) {
    if (lua_isstring(lua, -1) == 0)
      return "ERR function_name argument given to redis.register_function must be a string";
    lua_replace(lua, 2);
    given.name = check_text(lua, 2);
  } else if (spells(field, "description")) {
    if (lua_isstring(lua, -1) == 0) return "ERR description argument given to redis.register_function must be a string";
    lua_replace(lua, 3);
    given.description = check_text(lua, 3);
  } else if (spells(field, "callback")) {
    if (!lua_isfunction(lua, -1)) return "ERR callback argument given to redis.register_function must be a function";
    given.callback = 4;
    lua_replace(lua, given.callback);
  } else if (spells(field, "flags")) {
    if (const char* error = take_flags(lua, given)) return error;
    lua_pop(lua, 1);
  } else {
    return "ERR unknown argument given to redis.register_function";
  }
  return nullptr;
}

const char* take_named(lua_State* lua, Given& given) {
  if (!lua_istable(lua, 1)) {
    return "ERR calling redis.register_function with a single argument is only applicable to Lua table (representing "
           "named arguments).";
  }
  lua_settop(lua, 4);
  for (lua_pushnil(lua); lua_next(lua, 1) != 0;) {
    if (lua_isstring(lua, -2) == 0) return "ERR named argument key given to redis.register_function is not a string";
    if (const char* error = take_field(lua, check_text(lua, -2), given)) return error;
  }
  if (!given.name) return "ERR redis.register_function must get a function name argument";
  return given.callback == 0 ? "ERR redis.register_function must get a callback argument" : nullptr;
}

const char* enrol(Registration& registration, const Given& given) {
  registration.bytes += given.name->size() + given.description.value_or("").size();
  if (registration.bytes > kMaxCatalogueBytes || registration.functions.size() == kMaxFunctions) return kCatalogueFull;
  if (!is_name(*given.name)) return kBadName;
  if (!registration.names.insert(lower_case(*given.name)).second) return "ERR Function already exists in the library";
  registration.functions.push_back(
      {std::string(*given.name), std::optional<std::string>(given.description), given.flags});
  return nullptr;
}

const char* add_function(lua_State* lua) {
  Interpreter& interpreter = Interpreter::of(lua);
  Registration* registration = interpreter.run().registration;
  if (registration == nullptr) return "ERR redis.register_function can only be called on FUNCTION LOAD command";
  const int count = lua_gettop(lua);
  if (count < 1 || count > 2) return "ERR wrong number of arguments to redis.register_function";
  Given given;
  const char* error = count == 1 ? take_named(lua, given) : take_positional(lua, given);
  if (error == nullptr) interpreter.shield([&] { error = enrol(*registration, given); });
  if (error != nullptr) return error;
  lua_getfield(lua, LUA_REGISTRYINDEX, kCallbacks);
  push_text(lua, *given.name);
  lua_pushvalue(lua, given.callback);
  lua_rawset(lua, -3);
  return nullptr;
}

int run_code(lua_State* lua) {
  Invocation& run = Interpreter::of(lua).run();
  Registration& registration = *run.registration;
  lua_newtable(lua);
  lua_setfield(lua, LUA_REGISTRYINDEX, kCallbacks);
  push_library_globals(lua);
  lua_pushcfunction(lua, describe_error);
  if (!load_source(lua, registration.code, "@user_function")) return lua_error(lua);
  registration.compiled = true;
  if (registration.time_limit) run.load_deadline = run.call.transaction.clock() + *registration.time_limit;
  lua_pushvalue(lua, -3);
  lua_setfenv(lua, -2);
  if (lua_pcall(lua, 0, 0, -2) != 0) return lua_error(lua);
  lua_pop(lua, 1);
  widen_library_globals(lua);
  lua_getfield(lua, LUA_REGISTRYINDEX, kCallbacks);
  registration.callbacks = luaL_ref(lua, LUA_REGISTRYINDEX);
  return 0;
}

// Leaves it among the interpreter's libraries, and returns what it has registered.
Result<std::vector<Function>> install(Call& call, ScriptHost& host, Interpreter& interpreter, const Library& library,
                                      Instant began, std::optional<Duration> time_limit) {
  const std::string_view code = library.code;
  Registration registration{code.substr(std::min(code.find('\n'), code.size())), time_limit};
  const RunningScript running{began};
  Invocation run{.call = call, .limits = host.limits(), .running = running, .registration = &registration};
  Status ran = Status::ok();
  try {
    ran = interpreter.enter(&run, run_code, nullptr);
  } catch (const LoadTimeout&) {
    ran = refusal("ERR FUNCTION LOAD timeout");
  }
  if (!ran)
    return ran.error().during(registration.compiled ? "ERR Error registering functions"
                                                    : "ERR Error compiling function");
  interpreter.libraries()[library.version] = registration.callbacks;
  return std::move(registration.functions);
}

}  // namespace
}  // namespace loading

int register_function(lua_State* lua) {
  const char* error = loading::add_function(lua);
  if (error == nullptr) return 0;
  push_error_reply(lua, error);
  return lua_error(lua);
}

}  // namespace scripts

Result<std::string> library_name(std::string_view code) {
  constexpr std::string_view kOption = "name=";
  if (!code.starts_with("#!")) return refusal("ERR Missing library metadata");
  const std::size_t end = code.substr(0, scripts::loading::kMaxFirstLineBytes).find('\n');
  const std::optional<Args> words = end == std::string_view::npos ? std::nullopt : split_quoted(code.substr(0, end));
  if (!words || words->empty()) return refusal("ERR Invalid library metadata");
  std::optional<std::string> name;
  for (const std::string& word : std::span(*words).subspan(1)) {
    if (!spells(word.substr(0, kOption.size()), kOption))
      return refusal("ERR Invalid metadata value given: " + excerpt(word));
    if (name) return refusal("ERR Invalid metadata value, name argument was given multiple times");
    name = word.substr(kOption.size());
  }
  if (!name) return refusal("ERR Library name was not given");
  if (!scripts::loading::is_name(*name)) return refusal(scripts::loading::kBadName);
  const std::string engine = words->front().substr(2);
  if (!spells(engine, "lua")) return refusal("ERR Engine '" + excerpt(engine) + "' not found");
  return std::move(*name);
}

Result<Library> load_library(Call& call, ScriptHost& host, std::string code, Instant began) {
  if (code.size() > kMaxCatalogueBytes) return refusal(kCatalogueFull);
  Library library{std::move(code), call.transaction.random().id()};
  const scripts::Interpreter::Lease interpreter = scripts::Interpreter::lease();
  library.functions =
      TRY(scripts::loading::install(call, host, *interpreter, library, began, scripts::loading::kLoadTimeLimit));
  if (library.functions.empty()) return refusal("ERR No functions registered");
  return library;
}

Status run_function(Call& call, ScriptHost& host, const Library& library, const Function& function,
                    std::size_t key_count) {
  const scripts::Interpreter::Lease interpreter = scripts::Interpreter::lease();
  // It has met the limit for a load once, and a busy node must not fail it now.
  if (!interpreter->libraries().contains(library.version))
    TRY(scripts::loading::install(call, host, *interpreter, library, call.transaction.clock(), std::nullopt));
  const int callbacks = interpreter->libraries().at(library.version);
  using enum scripts::Program::IfFull;
  return scripts::invoke(call, host, *interpreter,
                         {ScriptKind::kFunction, function.name, callbacks, key_count, !function.writes(),
                          function.allows_oom() ? kAllowed : kRefused});
}

}  // namespace ringkv::data
