#include "node/data/scripts/catalogue.hpp"
#include "node/data/scripts/host.hpp"
#include "node/data/scripts/scripts.hpp"

// EVAL, EVALSHA and SCRIPT.

namespace ringkv::data {

Result<ScriptHost*> host_of(Call& call) {
  ScriptHost* host = call.transaction.scripts();
  if (host == nullptr || !host->limits().enabled) return refusal("ERR scripts are turned off (scripts.enabled)");
  return host;
}

Result<std::size_t> count_of_keys(const Call& call, const char* complaint) {
  const std::int64_t count = TRY(call.integer(2, complaint));
  if (count > std::ssize(call.args) - 3) return refusal("ERR Number of keys can't be greater than number of args");
  if (count < 0) return refusal("ERR Number of keys can't be negative");
  return static_cast<std::size_t>(count);
}

Status kill_scripts(Call& call, ScriptKind kind) {
  ScriptHost& host = *TRY(host_of(call));
  // A node of release 2 would take the order for one about scripts.
  const bool may_run = kind == ScriptKind::kEval || call.transaction.is_past_gate();
  const bool found = may_run && TRY(host.kill_slow(kind));
  return found ? call.reply_ok() : refusal("NOTBUSY No scripts in execution right now.");
}

namespace scripts {

constexpr std::size_t kSha1Digits = 40;

Result<Bytes> find_script(ScriptHost& host, const std::string& name) {
  if (name.size() != kSha1Digits) return Bytes();
  return host.find(lower_case(name));
}

Status run_text(Call& call, bool read_only) {
  ScriptHost& host = *TRY(host_of(call));
  const std::size_t key_count = TRY(count_of_keys(call));
  return run_script(call, host, call.args[1], key_count, read_only);
}

Status eval(Call& call) { return run_text(call, false); }
Status eval_ro(Call& call) { return run_text(call, true); }

Status run_stored(Call& call, bool read_only) {
  ScriptHost& host = *TRY(host_of(call));
  const std::size_t key_count = TRY(count_of_keys(call));
  const Bytes text = TRY(find_script(host, call.args[1]));
  if (!text) return refusal("NOSCRIPT No matching script. Please use EVAL.");
  return run_script(call, host, *text, key_count, read_only);
}

Status evalsha(Call& call) { return run_stored(call, false); }
Status evalsha_ro(Call& call) { return run_stored(call, true); }

// SCRIPT WRITES (EVAL script | EVALSHA sha1 | FCALL function). One that is unknown may write, once it is loaded.
Status script_writes(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  const std::string& name = call.args[3];
  bool writes = true;
  if (spells(call.args[2], "eval")) {
    writes = script_may_write(name);
  } else if (spells(call.args[2], "evalsha")) {
    const Bytes text = TRY(find_script(host, name));
    writes = !text || script_may_write(*text);
  } else {
    const std::shared_ptr<const Catalogue> catalogue = TRY(read_catalogue(call.transaction, host));
    const auto found = catalogue->functions.find(lower_case(name));
    if (found != catalogue->functions.end()) {
      const auto [library, function] = found->second;
      writes = function->writes();
    }
  }
  return call.reply_integer(writes ? 1 : 0);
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
  OptionCursor options = call.from(2);
  if (!options.take("sync")) options.take("async");
  if (options.left() > 0) return refusal("ERR SCRIPT FLUSH only support SYNC|ASYNC option");
  ScriptHost& host = *TRY(host_of(call));
  TRY(host.forget_all());
  return call.reply_ok();
}

Status script_kill(Call& call) { return kill_scripts(call, ScriptKind::kEval); }

Status script_help(Call& call) {
  return call.reply_help({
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
  });
}

}  // namespace scripts
}  // namespace ringkv::data
