#pragma once

#include "common/base/loop.hpp"
#include "common/wire/messages.hpp"

// Silence is how a dead coordinator shows, and a read has no receipt that a retry could fetch. So a coordinator
// declines a read that turns out long, with a refusal of Cause::kOverloaded. The sender then sends it again as a long
// read, for which everyone on its way waits.

namespace ringkv {

inline constexpr Duration kShortRead = 50ms, kLongRead = 20s;

// It is marked by an id, which no other read has.
inline void mark_as_long(Transact& read) { read.id.counter = 1; }

[[nodiscard]] inline bool is_read(const Message& request, bool marked_as_long) {
  const auto* transact = std::get_if<Transact>(&request);
  return transact != nullptr && transact->read_only && (transact->id != RequestId{}) == marked_as_long;
}
[[nodiscard]] inline bool is_short_read(const Message& request) { return is_read(request, false); }

// For how long a request is not to be taken for lost.
[[nodiscard]] inline Duration silence_of(const Message& request) {
  if (const auto* await = std::get_if<Await>(&request)) return await->limit;
  return is_read(request, true) ? kLongRead : 0s;
}

}  // namespace ringkv
