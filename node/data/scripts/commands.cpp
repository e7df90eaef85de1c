#include "node/data/scripts/host.hpp"
#include "node/data/scripts/scripts.hpp"

// EVAL, EVALSHA and SCRIPT.

namespace ringkv::data {
namespace {

constexpr std::size_t kSha1Digits = 40;

Result<ScriptHost*> host_of(Call& call) {
  ScriptHost* host = call.transaction.scripts();
  if (host == nullptr || !host->limits().enabled) return refusal("ERR scripts are turned off (scripts.enabled)");
  return host;
}

Result<std::size_t> count_of_keys(const Call& call) {
  const std::int64_t count = TRY(call.integer(2));
  if (count > std::ssize(call.args) - 3) return refusal("ERR Number of keys can't be greater than number of args");
  if (count < 0) return refusal("ERR Number of keys can't be negative");
  return static_cast<std::size_t>(count);
}

Result<Bytes> find_script(ScriptHost& host, const std::string& name) {
  if (name.size() != kSha1Digits) return Bytes();
  return host.find(lowercase(name));
}

template <bool read_only>
Status eval(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  const std::size_t key_count = TRY(count_of_keys(call));
  return run_script(call, host, call.args[1], key_count, read_only);
}

template <bool read_only>
Status evalsha(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  const std::size_t key_count = TRY(count_of_keys(call));
  const Bytes text = TRY(find_script(host, call.args[1]));
  if (!text) return refusal("NOSCRIPT No matching script. Please use EVAL.");
  return run_script(call, host, *text, key_count, read_only);
}

Status script_load(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  TRY(check_script(call.args[2]));
  const std::string sha1 = script_sha1(call.args[2]);
  TRY(host.store(sha1, call.args[2]));
  return call.reply_bulk(sha1);
}

Status script_exists(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  call.out.array(call.args.size() - 2);
  for (const std::string& name : std::span(call.args).subspan(2)) {
    call.transaction.tick();
    const Bytes text = TRY(find_script(host, name));
    call.out.integer(text ? 1 : 0);
  }
  return Status::ok();
}

Status script_flush(Call& call) {
  const Args& args = call.args;
  if (args.size() > 3 || (args.size() == 3 && !spells(args[2], "sync") && !spells(args[2], "async"))) {
    return refusal("ERR SCRIPT FLUSH only support SYNC|ASYNC option");
  }
  ScriptHost& host = *TRY(host_of(call));
  TRY(host.forget_all());
  return call.reply_ok();
}

Status script_kill(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  const bool found = TRY(host.kill_slow());
  return found ? call.reply_ok() : refusal("NOTBUSY No scripts in execution right now.");
}

Status script_help(Call& call) {
  constexpr std::string_view kLines[] = {
      "SCRIPT <subcommand> [<arg> ...]. Each acts on the whole cluster. Subcommands are:",
      "EXISTS <sha1> [<sha1> ...]",
      "    Say which of these scripts are loaded.",
      "FLUSH [ASYNC|SYNC]",
      "    Forget every loaded script.",
      "KILL",
      "    End the scripts that have been running for long. They change nothing.",
      "LOAD <script>",
      "    Keep a script for EVALSHA, and return its SHA1.",
      "HELP",
      "    Print this help.",
  };
  call.out.array(std::size(kLines));
  for (const std::string_view line : kLines) call.out.status(line);
  return Status::ok();
}

constexpr Command::Keys kCountedKeys{.count_at = 2};
constexpr unsigned kWritingScript = Command::kScript | Command::kWrites;

constexpr Command kScriptRows[] = {
    {"eval", -3, kCountedKeys, kWritingScript, eval<false>},
    {"eval_ro", -3, kCountedKeys, Command::kScript, eval<true>},
    {"evalsha", -3, kCountedKeys, kWritingScript, evalsha<false>},
    {"evalsha_ro", -3, kCountedKeys, Command::kScript, evalsha<true>},
    {"script", -2},
    {"script|exists", -3, Command::kNoKey, Command::kScript, script_exists},
    {"script|flush", -2, Command::kNoKey, kWritingScript, script_flush},
    {"script|help", 2, Command::kNoKey, Command::kReads, script_help},
    {"script|kill", 2, Command::kNoKey, kWritingScript, script_kill},
    {"script|load", 3, Command::kNoKey, kWritingScript, script_load},
};

}  // namespace

std::span<const Command> script_commands() { return kScriptRows; }

}  // namespace ringkv::data
