#pragma once

#include "common/wire/tunables.hpp"
#include "ringkv/operation.hpp"

// What the nodes and kvctl share while kvctl replays the writes of a Redis.

namespace ringkv {

// Until this time, in milliseconds since 1970, no key or field expires. Writes that are yet to be replayed may extend
// or read a key whose deadline has passed since, and they include the delete of each that Redis expired. It spreads as
// a setting does but is none: only kvctl sets it, a few minutes ahead, so that it lapses if kvctl is killed.
inline constexpr ClusterSetting kExpiryPause{255, "expiry-pause"};

[[nodiscard]] inline WallTime expiry_paused_until(const Tunables& tunables) {
  return WallTime(WallTime::duration(static_cast<std::int64_t>(tunables[kExpiryPause].value)));
}

// The record in kScriptDatabase of how far `import --follow` has come, which the command BOOKMARK changes.
inline constexpr std::string_view kBookmarkKey = "\377bookmark";

}  // namespace ringkv
