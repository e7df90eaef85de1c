#pragma once

#include <optional>
#include <string>

#include "ringkv/operation.hpp"

// What each operation does, as plain functions. There is no network, thread or disk here.

namespace ringkv {

// What operations see and change of one key.
struct Content {
  std::optional<std::string> value;  // None if the key is absent. Its revision is then at least that of its last life.
  Revision revision = 0;
  std::optional<WallTime> expiry;

  [[nodiscard]] bool expired(WallTime now) const { return value && expiry && *expiry <= now; }
  bool operator==(const Content&) const = default;
};

// The sequential meaning of every operation. `content` has not expired, and each change raises its revision.
Outcome apply(const Operation& operation, Content& content, WallTime now);

// Whether the operation gives out the key's revision for a later Condition::unchanged_since.
[[nodiscard]] bool watches(const Operation& operation);

}  // namespace ringkv
