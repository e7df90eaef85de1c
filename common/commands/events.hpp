#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ringkv::data {

// The classes of keyspace events, as the letters of `notify-keyspace-events` choose them. Stored by number.
enum class Event : std::uint16_t {
  kGeneric = 1 << 0,    // g
  kString = 1 << 1,     // $
  kList = 1 << 2,       // l
  kSet = 1 << 3,        // s
  kHash = 1 << 4,       // h
  kSortedSet = 1 << 5,  // z
  kExpired = 1 << 6,    // x
  kEvicted = 1 << 7,    // e
  kStream = 1 << 8,     // t
  kModule = 1 << 9,     // d
  kNew = 1 << 10,       // n
  kMiss = 1 << 11,      // m
};

// The setting: a bit for each class, and these two for the channels.
using EventFlags = std::uint16_t;
inline constexpr EventFlags kOnKeyspaceChannel = 1 << 12, kOnKeyeventChannel = 1 << 13;

// Nothing if one of the letters means nothing.
[[nodiscard]] std::optional<EventFlags> parse_event_flags(std::string_view letters);
[[nodiscard]] std::string spell_event_flags(EventFlags flags);

}  // namespace ringkv::data
