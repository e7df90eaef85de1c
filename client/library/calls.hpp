#pragma once

#include <optional>
#include <string>

#include "client/router/blocking.hpp"
#include "client/router/router.hpp"
#include "ringkv/commands.hpp"

// Data commands by the native protocol, for the library and kvctl. Each goes to the owner of its first key, in the
// router's database, and takes effect exactly once. They run on the router's loop, and their errors are the router's.

namespace ringkv {

// A blocking command waits for as long as it says, and only each of its tries is bound by the router's timeout.
Task<Result<CommandReply>> call_command(Router& router, CommandWords words, WaitGuard guard = {});
Task<Result<TransactionResult>> call_transaction(Router& router, Transaction transaction);
// The key, as soon as its revision is not `seen`, or else at the deadline.
Task<Result<KeyState>> watch_key(Router& router, std::string key, std::optional<Revision> seen, Instant deadline,
                                 WaitGuard guard = {});

}  // namespace ringkv
