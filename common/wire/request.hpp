#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/ring/ring.hpp"
#include "ringkv/operation.hpp"

namespace ringkv {

inline constexpr std::size_t kMaxOperationBytes = 2 * kMaxValueBytes + kMiB;  // A value, and another to compare with.

// Names a mutation, and stays the same on each retry.
struct RequestId {
  WallTime time;  // Of the first send.
  std::uint64_t client = 0;
  std::uint64_t counter = 0;
  auto operator<=>(const RequestId&) const = default;
};

// A client's requests with counters in [from, to) were answered and had a single life, so no duplicate of them exists.
struct Finished {
  std::uint64_t from = 0, to = 0;
};

// Estimates of the memory or bandwidth that they take.
[[nodiscard]] std::size_t bytes_of(const Operation& operation);
[[nodiscard]] std::size_t bytes_of(const Outcome& outcome);

// Checks the limits on keys and values.
Status validate(std::string_view key, const Operation& operation);

}  // namespace ringkv
