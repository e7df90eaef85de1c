#pragma once

#include "node/users/keeper.hpp"

namespace ringkv::users {

// Runs ACL, for the Redis listener and the native port alike. The door has checked that the client may, and answers
// WHOAMI for its own users. `table` has every command that a rule may name.
Task<Message> run_acl(Keeper& keeper, const data::CommandTable& table, RunAcl request);

}  // namespace ringkv::users
