#pragma once

#include "common/base/loop.hpp"
#include "common/wire/messages.hpp"

// Silence is how a dead coordinator shows, and a read has no receipt that a retry could fetch. So a coordinator
// declines a read that turns out long, with a refusal of Cause::kOverloaded. The sender then sends it again as a long
// read, for which everyone on its way waits.

namespace ringkv {

inline constexpr Duration kShortRead = 50ms, kLongRead = 20s;

[[nodiscard]] inline bool is_short_read(const Transact& request) { return request.read_only && !request.long_read; }

[[nodiscard]] inline bool is_declined(const Message& answer) {
  const auto* transacted = std::get_if<Transacted>(&answer);
  return transacted != nullptr && transacted->refusal && transacted->refusal->cause == Cause::kOverloaded;
}

// For how long a request is not to be taken for lost.
[[nodiscard]] inline Duration silence_of(const Message& request) {
  if (const auto* await = std::get_if<Await>(&request)) return await->limit;
  if (std::holds_alternative<Resolve>(request)) return 2 * kShardTick;
  const auto* transact = std::get_if<Transact>(&request);
  return transact != nullptr && transact->long_read ? kLongRead : 0s;
}

}  // namespace ringkv
