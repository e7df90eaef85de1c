#pragma once

#include "common/wire/tunables.hpp"
#include "ringkv/operation.hpp"

// What the nodes and kvctl share while kvctl replays writes: those of a Redis, or of an archive.

namespace ringkv {

// Until this time, no key or field of those databases expires. Writes that are yet to be replayed may extend or read a
// key whose deadline has passed since, and they include the delete of each that their source expired.
//
// It spreads as a setting does but is none: only kvctl sets it, a few minutes ahead, so that it lapses if kvctl is
// killed. Each replay has one of its own, so that none ends another's.
struct PausedExpiry {
  static constexpr std::uint8_t kFirstId = 240, kFollowersId = 255;
  static constexpr std::uint32_t kEverywhere = (1U << kDatabases) - 1;

  WallTime until;
  std::uint32_t databases = kEverywhere;  // A bit for each.

  [[nodiscard]] static PausedExpiry from(std::uint64_t value) {
    return {WallTime(WallTime::duration(static_cast<std::int64_t>(value >> kDatabases))),
            static_cast<std::uint32_t>(value & kEverywhere)};
  }
  [[nodiscard]] std::uint64_t value() const {
    return static_cast<std::uint64_t>(until.time_since_epoch().count()) << kDatabases | databases;
  }
};

// A bit for each database in which nothing expires at that time.
[[nodiscard]] inline std::uint32_t paused_databases(const Tunables& tunables, WallTime time) {
  std::uint32_t databases = 0;
  for (auto each = tunables.changed().lower_bound(PausedExpiry::kFirstId); each != tunables.changed().end(); ++each) {
    if (const PausedExpiry pause = PausedExpiry::from(each->second.value); time < pause.until)
      databases |= pause.databases;
  }
  return databases;
}

// The record in kScriptDatabase of how far `import --follow` has come, which the command BOOKMARK changes.
inline constexpr std::string_view kBookmarkKey = "\377bookmark";

}  // namespace ringkv
