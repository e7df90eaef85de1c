#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "node/redis/arguments.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::redis::commands {

// One of the four ways in which Redis gives a time.
struct TimeUnit {
  std::string_view option;
  std::int64_t milliseconds = 1;
  bool absolute = false;

  // Nothing if the deadline would overflow.
  [[nodiscard]] std::optional<Expiry> expiry(std::int64_t count, WallTime now) const {
    const std::int64_t base = absolute ? 0 : now.time_since_epoch().count();
    std::int64_t time = 0;
    std::int64_t deadline = 0;
    if (__builtin_mul_overflow(count, milliseconds, &time) || __builtin_add_overflow(time, base, &deadline)) {
      return std::nullopt;
    }
    // Long past by any node's clock, so that the key is gone whoever coordinates it next.
    if (time <= 0) return Expiry::at(WallTime(std::chrono::milliseconds(1)));
    return Expiry{absolute ? Expiry::Kind::kAt : Expiry::Kind::kAfter, std::chrono::milliseconds(time)};
  }
};

inline constexpr TimeUnit kSeconds{"ex", 1000, false};
inline constexpr TimeUnit kMilliseconds{"px", 1, false};
inline constexpr TimeUnit kUnixSeconds{"exat", 1000, true};
inline constexpr TimeUnit kUnixMilliseconds{"pxat", 1, true};

inline std::string invalid_expiry(std::string_view command) {
  return "ERR invalid expire time in '" + lowercase(command) + "' command";
}

}  // namespace ringkv::redis::commands
