#include <algorithm>
#include <array>

#include "node/data/numbers.hpp"
#include "node/data/rights.hpp"
#include "node/data/scripts/libraries.hpp"
#include "node/data/scripts/scripts.hpp"

// The `redis` table, through which a script runs commands.

namespace ringkv::data::scripts {
namespace redis_table {
namespace {

constexpr std::size_t kMaxCommandBytes = kMaxWrittenBytes + kMaxValueBytes;

// ---- Commands that a connection answers by itself, and a script needs too.

Status ping(Call& call) {
  if (call.args.size() > 2) return wrong_arity("ping");
  if (call.args.size() == 2) return call.reply_bulk(call.args[1]);
  call.out.status("PONG");
  return Status::ok();
}

Status tell_time(Call& call) {
  const std::int64_t milliseconds = call.transaction.now().time_since_epoch().count();
  call.out.bulks(std::array{std::to_string(milliseconds / 1000), std::to_string(milliseconds % 1000 * 1000)});
  return Status::ok();
}

Status select_database(Call& call) {
  const std::int64_t number = TRY(call.integer(1));
  if (number < 0 || std::cmp_greater_equal(number, kDatabases)) return refusal("ERR DB index is out of range");
  call.database = static_cast<Database>(number);
  return call.reply_ok();
}

// The script's own writes will be on that many too, by the time that it is answered.
Status count_replicas(Call& call) {
  const bool with_local = call.args.size() == 4;
  for (std::size_t index = 1; index + 1 < call.args.size(); ++index) TRY(call.integer(index));
  const std::int64_t timeout = TRY(call.integer(call.args.size() - 1, "ERR timeout is not an integer or out of range"));
  if (timeout < 0) return refusal("ERR timeout is negative");
  if (with_local) {
    call.out.array(2);
    call.out.integer(1);
  }
  return call.reply_integer(call.transaction.scripts()->synced_replicas());
}

// A row and what runs it.
struct Callable {
  Command row;
  Handler* handler = nullptr;
};
constexpr Callable kOwnCommands[] = {
    {{"echo", 2}, ping},      {{"ping", -1}, ping},          {{"select", 2}, select_database},
    {{"time", 1}, tell_time}, {{"wait", 3}, count_replicas}, {{"waitaof", 4}, count_replicas}};

// Those that Redis keeps from scripts, and those about a node, which are no part of a transaction.
constexpr std::string_view kForbidden[] = {
    "acl",       "auth",         "bgsave",      "client",       "cluster", "command",   "config",
    "debug",     "discard",      "exec",        "hello",        "info",    "latency",   "monitor",
    "multi",     "psubscribe",   "pubsub",      "punsubscribe", "quit",    "replicaof", "reset",
    "role",      "save",         "shutdown",    "sentinel",     "slaveof", "slowlog",   "ssubscribe",
    "subscribe", "sunsubscribe", "unsubscribe", "unwatch",      "watch"};

// Null unless it is one of those.
const Callable* own_command(std::string_view name) {
  const auto* found =
      std::ranges::find_if(kOwnCommands, [name](const Callable& own) { return spells(name, own.row.name); });
  return found != std::end(kOwnCommands) ? found : nullptr;
}

bool is_forbidden(std::string_view name) {
  return std::ranges::any_of(kForbidden, [name](std::string_view each) { return spells(name, each); });
}

// The rows of kOwnCommands lack the flags that put a command in its categories.
std::optional<Breach> check_rights(const Invocation& run) {
  Transaction& transaction = run.call.transaction;
  if (transaction.rights == nullptr) return std::nullopt;
  const Command* row = transaction.scripts()->all_commands().match(run.args);
  if (row == nullptr) return Breach{.object = excerpt(run.args[0])};
  return row->accepts(run.args.size()) ? transaction.rights->check(*row, run.args)
                                       : transaction.rights->check(*row, run.args, {});
}

Result<Callable> permitted_command(const Invocation& run) {
  const Args& args = run.args;
  const Callable* own = own_command(args[0]);
  const Command* row = own != nullptr ? &own->row : data_table().match(args);
  if (row != nullptr && !row->accepts(args.size())) {
    return refusal("ERR Wrong number of args calling Redis command from script");
  }
  if (row == nullptr ? is_forbidden(args[0]) : row->has(Command::kScript)) {
    return refusal("ERR This Redis command is not allowed from script");
  }
  if (row == nullptr) return refusal("ERR Unknown Redis command called from script");
  if (const std::optional<Breach> breach = check_rights(run)) {
    const Transaction& transaction = run.call.transaction;
    if (transaction.observer != nullptr) transaction.observer->note_breach(*breach);
    return refusal("ERR ACL failure in script: " + breach->explain(transaction.rights->user()));
  }
  if (run.read_only && row->writes()) return refusal("ERR Write commands are not allowed from read-only scripts.");
  return own != nullptr ? *own : Callable{*row, handler_of(*row)};
}

// Fills run.args. Nothing here allocates in Lua, so nothing here jumps.
Status take_arguments(lua_State* lua, Invocation& run) {
  const int count = lua_gettop(lua);
  if (count == 0) return refusal("ERR Please specify at least one argument for this redis lib call");
  run.args.clear();
  std::size_t bytes = 0;
  for (int i = 1; i <= count; ++i) {
    if (lua_type(lua, i) == LUA_TNUMBER) {
      // With all its digits, where Lua's own conversion keeps fourteen. The sum takes the sign off a zero.
      run.args.push_back(format_double(lua_tonumber(lua, i) + 0.0));
      continue;
    }
    if (lua_type(lua, i) != LUA_TSTRING)
      return refusal("ERR Lua redis lib command arguments must be strings or integers");
    const std::string_view text = check_text(lua, i);
    bytes += text.size();
    if (text.size() > kMaxValueBytes) return refusal(kTooLarge);
    if (bytes > kMaxCommandBytes) return refusal("ERR the command's arguments are too large");
    run.args.emplace_back(text);
  }
  return Status::ok();
}

bool changes_keys(const Command& row) {
  return row.writes() && !row.has(Command::kPublishes) && !row.has(Command::kMemoizes);
}

Status run_command(lua_State* lua, Invocation& run) {
  TRY(take_arguments(lua, run));
  const Callable command = TRY(permitted_command(run));
  Call call{.transaction = run.call.transaction, .database = run.database, .args = run.args, .out = run.reply};
  call.scripted = true;
  if (command.row.has(Command::kGrows) && !run.may_overfill && call.transaction.room_in(run.database).full) {
    run.reply.error(kOutOfMemory);
  } else {
    run.may_overfill |= changes_keys(command.row);
    data::run(command.row, *command.handler, call);
  }
  if (ScriptObserver* observer = call.transaction.observer)
    observer->note_call(command.row, run.database, run.args, run.reply.bytes);
  run.database = call.database;
  return Status::ok();
}

// Pushes the reply, and returns whether it is not an error.
bool push_outcome(lua_State* lua) {
  Interpreter& interpreter = Interpreter::of(lua);
  Invocation& run = interpreter.run();
  run.reply.bytes.clear();
  run.reply.resp3 = run.resp3;
  interpreter.shield([&] {
    if (const Status ran = run_command(lua, run); !ran) run.reply.error(ran.error().message);
  });
  interpreter.spend(256);  // A command may have waited, so look at the clock after each.
  lua_settop(lua, 0);
  interpreter.tidy(lua);
  std::string_view reply = run.reply.bytes;
  push_reply(lua, reply);
  return !run.reply.bytes.starts_with('-');
}

int call_or_raise(lua_State* lua) { return push_outcome(lua) ? 1 : lua_error(lua); }

int call_or_return(lua_State* lua) {
  push_outcome(lua);
  return 1;
}

int raise_reply(lua_State* lua, const char* text) {
  push_error_reply(lua, text);
  return lua_error(lua);
}

// Pushes an error reply if not.
bool has_one_string(lua_State* lua) {
  if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) return true;
  push_error_reply(lua, "ERR wrong number or type of arguments");
  return false;
}

int error_reply(lua_State* lua) {
  if (!has_one_string(lua)) return 1;
  const std::string_view text = lua_tostring(lua, 1);
  push_error_reply(lua, text.substr(text.starts_with('-') ? 1 : 0));
  return 1;
}

int status_reply(lua_State* lua) {
  if (!has_one_string(lua)) return 1;
  lua_createtable(lua, 0, 1);
  lua_insert(lua, 1);
  lua_setfield(lua, 1, "ok");
  return 1;
}

int sha1hex(lua_State* lua) {
  if (lua_gettop(lua) != 1) return raise_reply(lua, "ERR wrong number of arguments");
  const std::string_view text = lua_isstring(lua, 1) != 0 ? check_text(lua, 1) : "";
  Interpreter& interpreter = Interpreter::of(lua);
  interpreter.spend(text.size());
  interpreter.shield([&] { interpreter.run().scratch = script_sha1(text); });
  push_text(lua, interpreter.run().scratch);
  return 1;
}

int setresp(lua_State* lua) {
  if (lua_gettop(lua) != 1) return raise_reply(lua, "ERR redis.setresp() requires one argument.");
  const lua_Integer version = lua_tointeger(lua, 1);
  if (version != 2 && version != 3) return raise_reply(lua, "ERR RESP version must be 2 or 3.");
  Interpreter::of(lua).run().resp3 = version == 3;
  return 0;
}

Result<bool> may_run(lua_State* lua, Invocation& run) {
  TRY(take_arguments(lua, run));
  const Command* row = run.call.transaction.scripts()->all_commands().match(run.args);
  if (row == nullptr && own_command(run.args[0]) == nullptr && !is_forbidden(run.args[0]))
    return refusal("ERR Invalid command passed to redis.acl_check_cmd()");
  return !check_rights(run);
}

int acl_check_cmd(lua_State* lua) {
  Interpreter& interpreter = Interpreter::of(lua);
  Invocation& run = interpreter.run();
  bool allowed = false;
  interpreter.shield([&] {
    const Result<bool> verdict = may_run(lua, run);
    run.scratch = verdict ? "" : verdict.error().message;
    allowed = verdict && *verdict;
  });
  if (!run.scratch.empty()) return raise_reply(lua, run.scratch.c_str());
  lua_pushboolean(lua, allowed ? 1 : 0);
  return 1;
}

// A script writes to no file, the node's log included.
int check_log_line(lua_State* lua) {
  if (lua_gettop(lua) < 2) return raise_reply(lua, "ERR redis.log() requires two arguments or more.");
  if (lua_isnumber(lua, 1) == 0) return raise_reply(lua, "ERR First argument must be a number (log level).");
  const lua_Integer level = lua_tointeger(lua, 1);
  return level < 0 || level > 3 ? raise_reply(lua, "ERR Invalid log level.") : 0;
}

// Every write is replicated, whatever the script asks for.
int set_repl(lua_State* lua) {
  if (lua_gettop(lua) != 1) return raise_reply(lua, "ERR redis.set_repl() requires one argument.");
  if ((lua_tointeger(lua, 1) & ~3) == 0) return 0;
  return raise_reply(lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
}

int replicate_commands(lua_State* lua) {
  lua_pushboolean(lua, 1);
  return 1;
}

// What Redis's debugging functions do outside its debugger.
int breakpoint(lua_State* lua) {
  lua_pushboolean(lua, 0);
  return 1;
}
int debug_values(lua_State* /*lua*/) { return 0; }

constexpr luaL_Reg kFunctions[] = {
    {"acl_check_cmd", acl_check_cmd},
    {"breakpoint", breakpoint},
    {"call", call_or_raise},
    {"debug", debug_values},
    {"error_reply", error_reply},
    {"log", check_log_line},
    {"pcall", call_or_return},
    {"replicate_commands", replicate_commands},
    {"set_repl", set_repl},
    {"setresp", setresp},
    {"sha1hex", sha1hex},
    {"status_reply", status_reply},
    {nullptr, nullptr},
};

constexpr luaL_Reg kLoadingFunctions[] = {
    {"log", check_log_line}, {"register_function", register_function}, {nullptr, nullptr}};

// The SERVER_ names are Valkey's. Both versions are that of the Redis whose replies a script can expect.
constexpr int kVersionNumber = 0x070400;
constexpr const char* kVersionText = "7.4.0";
constexpr std::pair<const char*, const char*> kTexts[] = {
    {"REDIS_VERSION", kVersionText}, {"SERVER_VERSION", kVersionText}, {"SERVER_NAME", "ringkv"}};
constexpr std::pair<const char*, int> kNumbers[] = {{"LOG_DEBUG", 0},
                                                    {"LOG_VERBOSE", 1},
                                                    {"LOG_NOTICE", 2},
                                                    {"LOG_WARNING", 3},
                                                    {"REDIS_VERSION_NUM", kVersionNumber},
                                                    {"SERVER_VERSION_NUM", kVersionNumber}};
constexpr std::pair<const char*, int> kReplicationFlags[] = {
    {"REPL_NONE", 0}, {"REPL_AOF", 1}, {"REPL_SLAVE", 2}, {"REPL_REPLICA", 2}, {"REPL_ALL", 3}};

void set_numbers(lua_State* lua, std::span<const std::pair<const char*, int>> numbers) {
  for (const auto& [name, number] : numbers) {
    lua_pushinteger(lua, number);
    lua_setfield(lua, -2, name);
  }
}

void open_with(lua_State* lua, const luaL_Reg* functions) {
  lua_newtable(lua);
  luaL_register(lua, nullptr, functions);
  set_numbers(lua, kNumbers);
  for (const auto& [name, text] : kTexts) {
    lua_pushstring(lua, text);
    lua_setfield(lua, -2, name);
  }
}

}  // namespace
}  // namespace redis_table

void open_redis(lua_State* lua) {
  redis_table::open_with(lua, redis_table::kFunctions);
  redis_table::set_numbers(lua, redis_table::kReplicationFlags);
}

void open_loading_redis(lua_State* lua) { redis_table::open_with(lua, redis_table::kLoadingFunctions); }

}  // namespace ringkv::data::scripts
