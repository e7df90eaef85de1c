#pragma once

#include <algorithm>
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

// The positions in [from, to). Never wraps.
struct Span {
  std::uint64_t from = 0, to = 0;

  static constexpr Span all() { return {0, kRingSize}; }
  [[nodiscard]] constexpr bool empty() const { return from >= to; }
  [[nodiscard]] constexpr bool contains(Position p) const { return from <= p.value && p.value < to; }
  // What the two have in common.
  constexpr Span operator&(const Span& other) const { return {std::max(from, other.from), std::min(to, other.to)}; }
  auto operator<=>(const Span&) const = default;
};

// (from, to], clockwise; may wrap. Equal ends mean the whole ring, as when there is one token.
struct Arc {
  Position from, to;

  [[nodiscard]] constexpr bool contains(Position p) const {
    return from < to ? (from < p && p <= to) : (from < p || p <= to);
  }
  [[nodiscard]] constexpr std::uint64_t length() const { return from == to ? kRingSize : to.value - from.value; }

  // One span, or two if the arc wraps, in ascending order.
  [[nodiscard]] std::vector<Span> spans() const {
    const std::uint64_t first = std::uint64_t{from.value} + 1, past = std::uint64_t{to.value} + 1;
    if (from < to) return {{first, past}};
    if (first == kRingSize) return {{0, past}};
    return {{0, past}, {first, kRingSize}};
  }
};

}  // namespace ringkv
