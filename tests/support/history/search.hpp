#pragma once

#include <optional>
#include <vector>

#include "tests/support/history/model.hpp"

namespace ringkv::history {

// How far the best order got.
struct DeadEnd {
  Cell cell;
  std::vector<const Call*> placed;  // The last few calls of that order.
  std::vector<const Call*> stuck;   // Those that would have to come next.
  bool gave_up = false;             // Not every order was tried.
};

// Looks for an order of one key's calls that the model accepts and that respects real time. Nothing if there is one.
[[nodiscard]] std::optional<DeadEnd> search(const std::vector<const Call*>& calls, const ExpiryBounds& bounds);

}  // namespace ringkv::history
