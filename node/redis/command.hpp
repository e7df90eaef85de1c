#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "node/redis/arguments.hpp"
#include "node/redis/session.hpp"

namespace ringkv::redis {

// The three shapes of a command. The number of its arguments has been checked, and it may move from them.
//
// Overlaps with the rest of the pipeline.
using Planner = Plan(Session&, Args&);
// Runs once every earlier command has been answered, and writes its own reply.
using Action = void(Session&, const Args&);
// The same, but may wait. Later commands wait for it.
using Errand = Task<void>(Session&, Args);

struct Command {
  enum class Keys : std::uint8_t { kNone, kFirst, kAll, kPairs };
  enum class Effect : std::uint8_t {
    kNone,
    kReads,
    kWrites,
    kControls,  // Acts on a transaction, and so is never queued in one.
  };

  std::string_view name;  // In lower case. A subcommand is "client|id".
  int arity = 0;          // Counts the name. A negative one is a minimum.
  Keys keys = Keys::kNone;
  Effect effect = Effect::kNone;
  std::variant<std::monostate, Planner*, Action*, Errand*> run;  // Nothing, if it only has subcommands.

  [[nodiscard]] bool accepts(std::size_t count) const {
    return arity < 0 ? std::cmp_greater_equal(count, -arity) : std::cmp_equal(count, arity);
  }
  // The keys are every key_step()th argument, from 1 up to but not including keys_end().
  [[nodiscard]] std::size_t key_step() const { return keys == Keys::kPairs ? 2 : 1; }
  [[nodiscard]] std::size_t keys_end(std::size_t count) const {
    return keys == Keys::kNone ? 1 : keys == Keys::kFirst ? 2 : count;
  }
};

[[nodiscard]] std::span<const Command> all_commands();
[[nodiscard]] std::span<const Command> subcommands(const Command& command);
// In any case. These return null for a name that is not in the table.
[[nodiscard]] const Command* find_command(std::string_view name);
[[nodiscard]] const Command* find_subcommand(const Command& command, std::string_view name);

inline constexpr const char* kSyntaxError = "ERR syntax error";
inline constexpr const char* kNotAnInteger = "ERR value is not an integer or out of range";
inline constexpr const char* kNotACluster = "ERR This instance has cluster support disabled";

inline std::string wrong_arity(std::string_view name) {
  return "wrong number of arguments for '" + std::string(name) + "' command";
}

// For a service that has no slot map.
inline std::string cluster_down(const Service& service) { return "CLUSTERDOWN " + service.slots.error().message; }

}  // namespace ringkv::redis
