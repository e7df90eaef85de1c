#include "common/wire/messages.hpp"
#include "common/wire/replay.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kOverhead = 32;  // Of a request, or of an item in its lists.

}  // namespace

Message::Message() = default;
Message::Message(const Message& other) = default;
Message::Message(Message&& other) noexcept = default;
Message::~Message() = default;

// The variant's own assignments take longer to compile than all the rest of this file.
Message& Message::operator=(Message&& other) noexcept {
  if (this == &other) return *this;
  std::destroy_at(this);
  return *std::construct_at(this, std::move(other));
}
Message& Message::operator=(const Message& other) { return this == &other ? *this : *this = Message(other); }

Error error_of(const Message& message) {
  if (const auto* error = std::get_if<Error>(&message)) return *error;
  if (std::holds_alternative<Preempted>(message)) return {Cause::kPreempted, "another node took over the arc"};
  return {Cause::kForeign, "the reply was not of the kind expected", true};
}

Routing routing_of(const Message& message) {
  const auto look_up = []<class Body>(const Body& body) {
    Routing routing = row_of<Body>(&kRoutes);
    if constexpr (std::is_same_v<Body, Scan> || std::is_same_v<Body, Transact>) {
      if (body.backup != 0) routing.runs = Runs::kOnPin;
    }
    return routing;
  };
  return std::visit(look_up, message);
}

// A client may have relayed what it could have sent, and is told if a request is not known.
bool is_for_clients(const Message& message) {
  const auto is_plain = [](const Publish& publish) { return publish.parcels.empty(); };
  if (const auto* publish = std::get_if<Publish>(&message)) return is_plain(*publish);
  if (const auto* relay = std::get_if<Relay>(&message))
    return relay->publish && is_plain(*relay->publish) && !relay->census && !relay->scripts && !relay->announce &&
           !relay->clients && !relay->activity;
  // Whoever may write every key may as well keep it from expiring.
  if (const auto* tune = std::get_if<Tune>(&message)) return tune->id >= PausedExpiry::kFirstId;
  return routing_of(message).audience != Audience::kMembers || is_one_of<Unknown>(message);
}

std::optional<Position> position_of(const Message& request, const Ring& ring) {
  const Placement& placement = ring.spec().placement;
  const auto find = [&placement]<class Body>(const Body& body) -> std::optional<Position> {
    if constexpr (row_of<Body>(&kRoutes).runs == Runs::kAtCoordinator || std::is_same_v<Body, StaleGet>) {
      if constexpr (requires { body.at; })
        return body.at;
      else if constexpr (requires { body.home; })
        return placement.position(body.home);
      else if constexpr (requires { body.key.key; })
        return placement.position(body.key.key.name);
      else if constexpr (requires { body.key; })
        return placement.position(body.key);
      else if constexpr (requires { body.from; })
        return body.from.position();
      else
        return Position{static_cast<std::uint32_t>(body.span.from)};
    }
    return std::nullopt;
  };
  return std::visit(find, request);
}

std::pair<RequestId*, Finished*> id_of(Message& request) {
  if (auto* execute = std::get_if<Execute>(&request); execute != nullptr && execute->operation.mutates()) {
    return {&execute->id, &execute->finished};
  }
  if (auto* transact = std::get_if<Transact>(&request); transact != nullptr && !transact->read_only) {
    return {&transact->id, &transact->finished};
  }
  if (auto* flush = std::get_if<Flush>(&request)) return {&flush->id, &flush->finished};
  return {};
}

bool* single_life_of(Message& answer) {
  return std::visit(
      [](auto& body) -> bool* {
        if constexpr (requires { body.single_life; }) return &body.single_life;
        return nullptr;
      },
      answer);
}

std::size_t request_bytes(const Transact& request) {
  std::size_t bytes = kOverhead;
  for (const Statement& statement : request.statements) {
    for (const std::string& argument : statement.args) bytes += kOverhead + argument.size();
    if (statement.operation) bytes += bytes_of(*statement.operation);
  }
  for (const Watched& watched : request.watched) bytes += kOverhead + watched.key.name.size();
  for (const KeyName& key : request.to_watch) bytes += kOverhead + key.name.size();
  return bytes;
}

std::size_t request_bytes(const Message& request) {
  if (const auto* execute = std::get_if<Execute>(&request)) return execute->key.size() + bytes_of(execute->operation);
  if (const auto* transact = std::get_if<Transact>(&request)) return request_bytes(*transact);
  std::size_t bytes = kOverhead;
  if (const auto* publish = std::get_if<Publish>(&request)) {
    for (const Published& each : publish->messages) bytes += kOverhead + each.channel.size() + each.message.size();
    for (const Parcel& each : publish->parcels) bytes += kOverhead + (each.letters ? each.letters->size() : 0);
  } else if (const auto* announce = std::get_if<Announce>(&request)) {
    for (const Interest& each : announce->interests) bytes += kOverhead + each.name.size();
  } else if (const auto* prepare = std::get_if<Prepare>(&request)) {
    for (const KeyWrite& write : prepare->writes) {
      bytes += kOverhead + write.key.name.size() + write.head->size() + write.commands.size();
      for (const PageWrite& page : write.pages) bytes += kOverhead + (page.bytes ? page.bytes->size() : 0);
    }
  }
  return bytes;
}

Detour* detour_of(Message& request) {
  return std::visit(
      [](auto& body) -> Detour* {
        if constexpr (requires { body.detour; }) return &body.detour;
        return nullptr;
      },
      request);
}

const Claim* claim_of(const Message& request) {
  return std::visit(
      [](const auto& body) -> const Claim* {
        if constexpr (requires { body.claim; }) return &body.claim;
        return nullptr;
      },
      request);
}

}  // namespace ringkv
