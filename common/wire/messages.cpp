#include "common/wire/messages.hpp"

namespace ringkv {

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

bool is_for_clients(const Message& message) {
  if (const auto* relay = std::get_if<Relay>(&message)) return relay->publish && !relay->census && !relay->scripts;
  return is_one_of<Execute, Transact, GetWriteStatus, Await, Publish, StaleGet, Scan, Count, Flush, Freeze, Thaw, Unpin,
                   Ping, Describe, Unknown>(message);
}

std::optional<Position> position_of(const Message& request, const Ring& ring) {
  const Placement& placement = ring.spec().placement;
  if (const auto* execute = std::get_if<Execute>(&request)) return placement.position(execute->key);
  if (const auto* transact = std::get_if<Transact>(&request)) return placement.position(transact->home);
  if (const auto* asked = std::get_if<GetWriteStatus>(&request)) return placement.position(asked->home);
  if (const auto* await = std::get_if<Await>(&request)) return placement.position(await->key.key.name);
  if (const auto* stale = std::get_if<StaleGet>(&request)) return placement.position(stale->key);
  if (const auto* scan = std::get_if<Scan>(&request)) return scan->from.position();
  if (const auto* repair = std::get_if<Repair>(&request)) return repair->from.position();
  return std::visit(
      [](const auto& body) -> std::optional<Position> {
        if constexpr (requires { body.claim; }) return std::nullopt;  // It is for a replica, and names its arc.
        if constexpr (requires { body.at; }) return body.at;
        if constexpr (requires {
                        body.span;
                        body.detour;
                      })
          return Position{static_cast<std::uint32_t>(body.span.from)};
        return std::nullopt;
      },
      request);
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

std::size_t request_bytes(const Message& request) {
  constexpr std::size_t kOverhead = 32;
  if (const auto* execute = std::get_if<Execute>(&request)) return execute->key.size() + bytes_of(execute->operation);
  std::size_t bytes = kOverhead;
  if (const auto* transact = std::get_if<Transact>(&request)) {
    for (const Statement& statement : transact->statements) {
      for (const std::string& argument : statement.args) bytes += kOverhead + argument.size();
    }
    for (const Watched& watched : transact->watched) bytes += kOverhead + watched.key.name.size();
    for (const KeyName& key : transact->to_watch) bytes += kOverhead + key.name.size();
  } else if (const auto* publish = std::get_if<Publish>(&request)) {
    for (const Published& each : publish->messages) bytes += kOverhead + each.channel.size() + each.message.size();
  } else if (const auto* prepare = std::get_if<Prepare>(&request)) {
    for (const KeyWrite& write : prepare->writes) {
      bytes += kOverhead + write.key.name.size() + write.head->size();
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
