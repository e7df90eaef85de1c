#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "common/ring/position.hpp"

namespace ringkv {

inline constexpr std::uint32_t kSlots = 16384;
inline constexpr std::uint32_t kPositionsPerSlot = kRingSize / kSlots;

// The key's Redis Cluster slot. Only the hash tag counts if there is one, as in "{user1000}.followers".
[[nodiscard]] std::uint32_t redis_slot(std::string_view key);
// The slot above 18 bits of XXH3, so slot s covers the kPositionsPerSlot positions from s * kPositionsPerSlot.
[[nodiscard]] Position slot_position(std::string_view key);

// The digest as four little-endian words.
[[nodiscard]] std::array<std::uint32_t, 4> md5_words(std::string_view text);
[[nodiscard]] std::uint32_t fnv1(std::string_view text);

}  // namespace ringkv
