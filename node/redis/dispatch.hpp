#pragma once

#include <variant>

#include "node/redis/server_command.hpp"

namespace ringkv::redis {

// What a request comes to: a reply that is known already, a command on data, or one of the listener's own.
using Work = std::variant<std::string, DataCommand, ServerCommand>;

// Checks a request against the tables and the slot map, and queues it if a transaction is open.
Work dispatch(Session& session, Args args);

// Whether it must run once every earlier command has been answered, and before any later one is looked at.
[[nodiscard]] bool runs_alone(const DataCommand& command);
// These write the reply.
Task<void> run(Session& session, ServerCommand command);
Task<void> run(Session& session, DataCommand command);

}  // namespace ringkv::redis
