#pragma once

#include <string_view>
#include <variant>

#include "node/redis/session.hpp"

// The commands that the listener answers itself: those about the connection or the server. All that are about keys are
// in node/data, and go to a coordinator.

namespace ringkv::redis {

// The three shapes of such a command. The number of its arguments has been checked.
//
// Runs as soon as it is read, and returns its reply.
using Prompt = std::string(Session&);
// Runs once every earlier command has been answered, and writes its own reply.
using Action = void(Session&, const Args&);
// The same, but may wait. Later commands wait for it.
using Errand = Task<void>(Session&, Args);

struct ServerRow : data::Command {
  enum class InMulti : std::uint8_t {
    kQueued,   // It runs after the commit, in its turn among the replies.
    kRuns,     // It acts on the transaction.
    kRefused,  // It could not be atomic with the others.
  };

  std::variant<std::monostate, Prompt*, Action*, Errand*> run;  // Nothing, if it only has subcommands.
  InMulti in_multi = InMulti::kQueued;
};

// The rows of the commands on data, and the listener's own.
[[nodiscard]] const data::CommandTable& command_table();
// Null if that row of command_table() is of a command on data.
[[nodiscard]] const ServerRow* as_server_row(const data::Command& row);
// For a command on a whole database that comes outside a transaction, where the listener has a choice of ways to run
// it.
[[nodiscard]] const ServerRow& lone_row_of(const data::Command& row);

inline constexpr const char* kNotACluster = "ERR This instance has cluster support disabled";

// For a service that has no slot map. Clients resend after CLUSTERDOWN. That is safe under a wrong placement, where
// every write is refused, but a map that is merely late stops no write of the same pipeline.
inline std::string cluster_down(const Session& session) {
  const Error& error = session.service.slots.error();
  const bool safe = error.cause == Cause::kInvalid || session.may_resend(*session.last_command);
  return safe ? "CLUSTERDOWN " + error.message : error_reply(error);
}

}  // namespace ringkv::redis
