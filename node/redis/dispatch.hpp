#pragma once

#include <variant>

#include "node/redis/command.hpp"

namespace ringkv::redis {

// What a request comes to: a reply that is known already, a command on data, or one of the listener's own.
using Work = std::variant<std::string, Order, Solo>;

// Checks a request against the tables and the slot map, and queues it if a transaction is open.
Work dispatch(Session& session, Args args);

// Whether it must run once every earlier command has been answered, and before any later one is looked at.
[[nodiscard]] bool runs_alone(const Service& service, const Order& order);
// These write the reply.
Task<void> run(Session& session, Solo solo);
Task<void> run(Session& session, Order order);

}  // namespace ringkv::redis
