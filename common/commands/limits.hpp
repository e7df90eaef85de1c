#pragma once

#include "ringkv/operation.hpp"

namespace ringkv {

// Only the commands on bits make a string longer than kMaxValueBytes.
inline constexpr std::size_t kMaxBitmapBytes = 32 * kMaxValueBytes;

}  // namespace ringkv
