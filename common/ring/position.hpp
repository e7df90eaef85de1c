#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <vector>

namespace ringkv {

inline constexpr std::uint64_t kRingSize = std::uint64_t{1} << 32;

struct Position {
  std::uint32_t value = 0;
  auto operator<=>(const Position&) const = default;
};

// A key's spot in the order in which records are stored, streamed and scanned. It means the same in every epoch.
struct Place {
  std::uint64_t offset = 0;  // The position, or kRingSize for the place after all keys.
  std::string key;

  static Place end() { return {.offset = kRingSize}; }
  [[nodiscard]] Position position() const { return {static_cast<std::uint32_t>(offset)}; }
  [[nodiscard]] Place successor() const { return {offset, key + '\0'}; }
  auto operator<=>(const Place&) const = default;
};

// [from, to). Never wraps.
struct Range {
  Place from, to;
};

// (from, to], clockwise; may wrap. Equal ends mean the whole ring, as when there is one token.
struct Arc {
  Position from, to;

  [[nodiscard]] constexpr bool contains(Position p) const {
    return from < to ? (from < p && p <= to) : (from < p || p <= to);
  }
  [[nodiscard]] constexpr std::uint64_t length() const { return from == to ? kRingSize : to.value - from.value; }

  // One range, or two if the arc wraps, in ascending order.
  [[nodiscard]] std::vector<Range> ranges() const {
    const Place first{.offset = std::uint64_t{from.value} + 1};
    const Place past{.offset = std::uint64_t{to.value} + 1};
    if (from < to) return {{first, past}};
    if (first == Place::end()) return {{Place{}, past}};
    return {{Place{}, past}, {first, Place::end()}};
  }
};

}  // namespace ringkv
