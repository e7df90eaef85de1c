#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "node/data/command.hpp"

// Deadlines, as commands give and compare them.

namespace ringkv::data {

using Deadline = std::optional<WallTime>;

// One of the four ways in which Redis gives a time.
struct TimeUnit {
  std::string_view option;
  std::int64_t milliseconds = 1;
  bool absolute = false;

  // Nothing if it would overflow.
  [[nodiscard]] Deadline deadline(std::int64_t count, const Transaction& transaction) const {
    const std::int64_t base = absolute ? 0 : transaction.ttl_start().time_since_epoch().count();
    std::int64_t time = 0;
    if (__builtin_mul_overflow(count, milliseconds, &time) || __builtin_add_overflow(time, base, &time)) {
      return std::nullopt;
    }
    return WallTime(std::chrono::milliseconds(time));
  }
};

inline constexpr TimeUnit kSeconds{"ex", 1000, false};
inline constexpr TimeUnit kMilliseconds{"px", 1, false};
inline constexpr TimeUnit kUnixSeconds{"exat", 1000, true};
inline constexpr TimeUnit kUnixMilliseconds{"pxat", 1, true};

// No deadline is later than any.
[[nodiscard]] inline bool is_sooner(const Deadline& one, const Deadline& other) {
  return one && (!other || *one < *other);
}

[[nodiscard]] inline Error invalid_expiry(const Call& call) {
  return refusal("ERR invalid expire time in '" + lower_case(call.args[0]) + "' command");
}

}  // namespace ringkv::data
