#pragma once

#include <span>

#include "common/wire/gossip.hpp"

namespace ringkv {

struct Preference {
  Grouping grouping;
  Duration patience{};  // For how long it must be preferred without a break before the ring follows.
  bool operator==(const Preference&) const = default;
};

// The grouping that a cluster should have, which has had `current` for `age`. `members` has a status for each.
[[nodiscard]] Preference prefer_grouping(const Grouping& current, Duration age, LogsSetting setting,
                                         std::span<const NodeStatus> members);

}  // namespace ringkv
