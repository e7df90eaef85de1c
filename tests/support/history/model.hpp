#pragma once

#include <compare>
#include <optional>
#include <string>

#include "tests/support/history/history.hpp"

// What one key does when its calls come one at a time. It shares no code with the store, whose mistakes it must not
// repeat.

namespace ringkv::history {

struct Cell {
  struct Lifetime {
    Duration earliest_end{}, latest_end = Duration::max();
    auto operator<=>(const Lifetime&) const = default;
  };

  std::optional<std::string> value;
  std::optional<Lifetime> lifetime;
  // Revisions are only promised to grow, so until a call reports one this is a lower bound.
  Revision revision = 0;
  bool revision_seen = false;

  [[nodiscard]] Cell emptied() const { return {.revision = revision, .revision_seen = revision_seen}; }
  auto operator<=>(const Cell&) const = default;
};

[[nodiscard]] std::optional<std::int64_t> as_counter(const std::string& value);

// Whether an answered call says that it changed its key.
[[nodiscard]] bool changed(const Call& call);

// The cell after `call`. Nothing if its answer does not fit or, for a call with no answer, if it would change nothing.
[[nodiscard]] std::optional<Cell> step(Cell cell, const Call& call, const ExpiryBounds& bounds);

}  // namespace ringkv::history
