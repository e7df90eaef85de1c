#pragma once

#include <variant>

#include "node/redis/command.hpp"

namespace ringkv::redis {

// A command that runs once every earlier one has been answered, and before any later one is looked at.
struct Solo {
  const Command* command = nullptr;
  Args args;
};

// Checks a request against the table and the slot map, and queues it if a transaction is open.
std::variant<Plan, Solo> dispatch(Session& session, Args args);

Task<void> run(Session& session, Solo solo);

}  // namespace ringkv::redis
