#pragma once

#include <optional>

#include "client/kvctl/cli/failure.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {

// Where the databases of a Redis go: each to the one of its number, or else only one of them, to `into`.
struct DatabaseMap {
  std::optional<std::uint64_t> only;
  Database into = 0;

  // Nothing for one that is left out.
  [[nodiscard]] Result<std::optional<Database>> target(std::uint64_t database) const {
    if (only) return database == *only ? std::optional(into) : std::nullopt;
    if (database < kDatabases) return std::optional(static_cast<Database>(database));
    return invalid("it is in database {}, and ringkv has only 0 to {}", database, kDatabases - 1);
  }
  [[nodiscard]] bool covers(Database database) const { return !only || database == into; }
};

}  // namespace ringkv::kvctl
