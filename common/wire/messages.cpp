#include "common/wire/messages.hpp"

namespace ringkv {

Error error_of(const Message& message) {
  if (const auto* error = std::get_if<Error>(&message)) return *error;
  if (std::holds_alternative<Preempted>(message)) return {Cause::kPreempted, "another node took over the arc"};
  return {Cause::kForeign, "the reply was not of the kind expected", true};
}

bool is_for_clients(const Message& message) { return is_one_of<Execute, StaleGet, Scan, Ping, Describe>(message); }

}  // namespace ringkv
