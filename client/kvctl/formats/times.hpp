#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// RFC 3339, with a T or a space, and with or without seconds. Nothing without a zone.
[[nodiscard]] std::optional<WallTime> parse_time(std::string_view text);
// That, or "10m ago", "now", or "@" and seconds since 1970.
Result<WallTime> parse_moment(std::string_view text, WallTime now);
// As "2030-01-31T12:00:00.000Z".
[[nodiscard]] std::string spell_moment(WallTime time);

}  // namespace ringkv::kvctl
