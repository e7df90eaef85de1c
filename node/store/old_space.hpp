#pragma once

#include <string>
#include <string_view>

#include "common/base/bytes.hpp"
#include "common/wire/log.hpp"
#include "node/store/engine.hpp"

// Space::kFormat1 is ordered by position, so a span of it can be erased. What it holds only node/upgrade knows.

namespace ringkv {

[[nodiscard]] inline std::string old_space_key(std::uint64_t offset, std::string_view key = {}) {
  if (offset >= kRingSize) return std::string(4 + kMaxKeyBytes + 1, '\xff');
  std::string stored;
  append_number<4>(stored, offset);
  return stored += key;
}

[[nodiscard]] inline Edit erase_old_space(const Span& span) {
  return {Edit::Kind::kEraseRange, Space::kFormat1, old_space_key(span.from), old_space_key(span.to)};
}

}  // namespace ringkv
