#pragma once

#include <cstdint>
#include <type_traits>
#include <variant>

// What a row of the table of messages says, and the variant that is made of the table. messages.hpp has the rows.

namespace ringkv {

// Who may send a request.
enum class Audience : std::uint8_t {
  kUsers,    // Any user, as far as node/users/message_rules.cpp allows. That must have a rule for it.
  kClients,  // A user who may do everything, as `default` may at first.
  kMembers,  // Only those with the cluster secret: nodes and administrators.
};

// Where in a node a request runs. That part has a serve() for it, or the node does not compile.
enum class Runs : std::uint8_t {
  kNowhere,        // It is not a request.
  kAtCoordinator,  // Of the arc at its position. Executor.
  kAtReplica,      // Of the arc that its claim names, under that ballot. Logs.
  kOnOwnCopy,      // With no ballot and no quorum. Shard.
  kOnPin,          // Of a backup or an export, in any epoch. serve_pinned().
  kOnEveryShard,   // Dispatcher.
  kAtListener,     // Among the subscribers of the node's Redis listener. Dispatcher.
  kAtDoor,         // On the main loop, by whoever keeps the users. Host::users.
  kInMembership,   // On the main loop. Membership.
};

// What the sender may conclude from how long the answer takes.
enum class Answered : std::uint8_t {
  kAtOnce,      // It measures the round trip.
  kUnlessBusy,  // It does not, but long silence is still suspect.
  kAtLeisure,   // Nothing.
};

struct Routing {
  Audience audience = Audience::kMembers;
  Runs runs = Runs::kNowhere;
  Answered answered = Answered::kAtOnce;
};

template <class Request, class Response>
struct Route : Routing {};

// A variant of the types that it begins with and those of the rows, each once.
template <class... Kinds>
struct MessageKinds {
  using Variant = std::variant<Kinds...>;

  template <class Kind>
  using With = std::conditional_t<(std::is_same_v<Kind, Kinds> || ...), MessageKinds, MessageKinds<Kinds..., Kind>>;
  template <class Request, class Response>
  auto operator+(Route<Request, Response> /*row*/) const -> typename With<Request>::template With<Response>;
};

template <class... Rows>
struct RouteTable : Rows... {
  template <class... Unrouted>
  using Variant = typename decltype((MessageKinds<Unrouted...>() + ... + Rows()))::Variant;
};
template <class... Rows>
RouteTable(Rows...) -> RouteTable<Rows...>;

// The row of a request, given the whole table.
template <class Request, class Response>
constexpr Routing row_of(const Route<Request, Response>* row) {
  return *row;
}
template <class Request>
constexpr Routing row_of(const void* /*table*/) {
  return {};
}

}  // namespace ringkv
