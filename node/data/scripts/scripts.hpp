#pragma once

#include <string>
#include <string_view>

#include "common/commands/function_records.hpp"
#include "node/data/command.hpp"
#include "node/data/scripts/host.hpp"

// Lua scripts and functions, for those who need not know Lua.

namespace ringkv::data {

inline constexpr const char* kNotReadOnly = "ERR Can not execute a script with write flag using *_ro command.";

// An error reply if scripts are turned off.
Result<ScriptHost*> host_of(Call& call);
// Of an EVAL or an FCALL.
Result<std::size_t> count_of_keys(const Call& call, const char* complaint = kNotAnInteger);
// SCRIPT KILL or FUNCTION KILL.
Status kill_scripts(Call& call, ScriptKind kind);

// Forty hex digits in lower case: a script's name in EVALSHA.
[[nodiscard]] std::string script_sha1(std::string_view script);
// The error reply that EVAL would give for a script that does not compile, or whose first line has a bad `#!`.
Status check_script(const std::string& script);
// Unless its first line has the flag no-writes.
[[nodiscard]] bool script_may_write(std::string_view script);
// Runs it with the keys and arguments of `call`, which are as in EVAL. Unlike any other command, one that returns an
// error keeps what it had written, as in Redis. One that passes a limit, or is killed, throws Interrupted.
Status run_script(Call& call, ScriptHost& host, const std::string& text, std::size_t key_count, bool read_only);

// The name in a library's first line, such as "#!lua name=queue".
Result<std::string> library_name(std::string_view code);
// Runs the code of one that has a name, to learn its functions. The limit on a script's time counts from `began`.
Result<Library> load_library(Call& call, ScriptHost& host, std::string code, Instant began);
// As run_script().
Status run_function(Call& call, ScriptHost& host, const Library& library, const Function& function,
                    std::size_t key_count);

}  // namespace ringkv::data
