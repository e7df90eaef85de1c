#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ringkv/operation.hpp"

// Numbers kept as text, read and written as Redis does.

namespace ringkv::data {

// Infinities are numbers. NaN, spaces and what overflows are not.
[[nodiscard]] std::optional<long double> parse_float(std::string_view text);
[[nodiscard]] std::optional<double> parse_double(std::string_view text);
// For counters: 17 decimals hide the error of binary fractions, and there is never an exponent.
[[nodiscard]] std::string format_float(long double number);
// For scores: the fewest digits that read back as the same double, with an exponent where Redis has one.
[[nodiscard]] std::string format_double(double number);

// The sum is in `number`, unless the verdict says why there is none.
[[nodiscard]] Outcome add_integer(std::string_view text, std::int64_t by);
// The sum is in `value`.
[[nodiscard]] Outcome add_float(std::string_view text, std::string_view by);

}  // namespace ringkv::data
