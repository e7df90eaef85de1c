#include "common/wire/messages.hpp"

namespace ringkv {

Error error_of(const Message& message) {
  if (const auto* error = std::get_if<Error>(&message)) return *error;
  if (std::holds_alternative<Preempted>(message)) return {Cause::kPreempted, "another node took over the arc"};
  return {Cause::kForeign, "the reply was not of the kind expected", true};
}

bool is_for_clients(const Message& message) {
  return is_one_of<Execute, StaleGet, Scan, Count, Ping, Describe, Unknown>(message);
}

std::uint32_t format_of(const Message& message) {
  static const std::size_t first_of_format_2 = Message(Count{}).index();
  return message.index() < first_of_format_2 ? 1 : 2;
}

std::optional<Position> position_of(const Message& request, const Ring& ring) {
  if (const auto* execute = std::get_if<Execute>(&request)) return ring.spec().placement.position(execute->key);
  if (const auto* stale = std::get_if<StaleGet>(&request)) return ring.spec().placement.position(stale->key);
  if (const auto* scan = std::get_if<Scan>(&request)) return scan->from.position();
  if (const auto* count = std::get_if<Count>(&request)) return Position{static_cast<std::uint32_t>(count->span.from)};
  if (const auto* repair = std::get_if<Repair>(&request)) return repair->from.position();
  return std::nullopt;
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
