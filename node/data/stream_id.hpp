#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

// The id of an entry of a stream: as clients spell it, and as it is stored. Errors are Redis's replies.

namespace ringkv::data {

struct StreamId {
  std::uint64_t ms = 0, sequence = 0;

  auto operator<=>(const StreamId&) const = default;

  // None past either end.
  [[nodiscard]] std::optional<StreamId> next() const;
  [[nodiscard]] std::optional<StreamId> previous() const;

  [[nodiscard]] std::string text() const;
  // Sixteen bytes that sort as the ids do.
  [[nodiscard]] std::string stored() const;
  // From the last sixteen bytes of a tree's key.
  [[nodiscard]] static StreamId ending(std::string_view key);
  // From the front of `in`.
  static StreamId take(std::string_view& in);

  // "5-1", or "5" with the sequence given.
  static Result<StreamId> parse(std::string_view text, std::uint64_t sequence = 0);
  static Result<std::vector<StreamId>> parse_all(std::span<const std::string> texts);
  // An id, or "-" or "+".
  static Result<StreamId> parse_or_edge(std::string_view text, std::uint64_t sequence = 0);
  // The first and the last id of a range, whose bounds "(" excludes.
  static Result<StreamId> parse_start(std::string_view text);
  static Result<StreamId> parse_end(std::string_view text);
};

inline constexpr StreamId kLastStreamId{UINT64_MAX, UINT64_MAX};

}  // namespace ringkv::data
