#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "node/redis/session.hpp"

// The commands that the listener answers itself: those about the connection, the server or the whole store. All that
// name their keys are in node/data, and go to a coordinator.

namespace ringkv::redis {

// The three shapes of such a command. The number of its arguments has been checked.
//
// Runs as soon as it is read, and returns its reply.
using Prompt = std::string(Session&);
// Runs once every earlier command has been answered, and writes its own reply.
using Action = void(Session&, const Args&);
// The same, but may wait. Later commands wait for it.
using Errand = Task<void>(Session&, Args);

struct Command {
  enum class InMulti : std::uint8_t {
    kQueued,   // It runs after the commit, in its turn among the replies.
    kRuns,     // It acts on the transaction.
    kRefused,  // It could not be atomic with the others.
  };

  data::Command row;                                            // With no function.
  std::variant<std::monostate, Prompt*, Action*, Errand*> run;  // Nothing, if it only has subcommands.
  InMulti in_multi = InMulti::kQueued;
};

// Of both tables, by name, subcommands too.
[[nodiscard]] std::span<const data::Command* const> all_rows();
// In any case. A subcommand is "client|id". Null for a name that is not in the listener's own table.
[[nodiscard]] const Command* find_command(std::string_view name);

inline constexpr const char* kNotACluster = "ERR This instance has cluster support disabled";

// For a service that has no slot map. Clients resend after CLUSTERDOWN. That is safe under a wrong placement, where
// every write is refused, but a map that is merely late stops no write of the same pipeline.
inline std::string cluster_down(const Session& session) {
  const Error& error = session.service.slots.error();
  const bool safe = error.cause == Cause::kInvalid || session.may_resend(*session.last_command);
  return safe ? "CLUSTERDOWN " + error.message : error_reply(error);
}

}  // namespace ringkv::redis
