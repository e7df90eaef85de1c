#pragma once

#include <string>
#include <string_view>

#include "node/data/command.hpp"

// Lua scripts, for those who need not know Lua.

namespace ringkv::data {

// Forty hex digits in lower case: a script's name in EVALSHA.
[[nodiscard]] std::string script_sha1(std::string_view script);
// The error reply that EVAL would give for a script that does not compile, or whose first line has a bad `#!`.
Status check_script(const std::string& script);
// Runs it with the keys and arguments of `call`, which are as in EVAL. Unlike any other command, one that returns an
// error keeps what it had written, as in Redis. One that passes a limit, or is killed, throws Interrupted.
Status run_script(Call& call, ScriptHost& host, const std::string& text, std::size_t key_count, bool read_only);

}  // namespace ringkv::data
