#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/base/loop.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

[[nodiscard]] inline Error invalid(std::string message) { return {Cause::kInvalid, std::move(message)}; }

[[nodiscard]] bool is_utf8(std::string_view text);
// Safe for a log or a terminal: control characters and bytes that are not UTF-8 become \xNN.
[[nodiscard]] std::string printable(std::string_view text);
// Of ASCII letters only.
[[nodiscard]] std::string lower_case(std::string_view text);
// "1 key", "2 keys".
[[nodiscard]] std::string count_of(std::uint64_t count, std::string_view noun);

// False unless all of `text` is one number, which fits.
template <class Number>
[[nodiscard]] bool parse_number(std::string_view text, Number& number) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc() && end == text.data() + text.size();
}

// The length of "ms", "sec", "Hours" and the like.
[[nodiscard]] std::optional<Duration> time_unit(std::string_view name);
// "250ms", "1.5s", "1h30m", "7 days". A bare number is refused unless it is 0.
Result<Duration> parse_duration(std::string_view text);
[[nodiscard]] std::string format_duration(Duration duration);
// To the nearest second, minute, hour or day, for an estimate.
[[nodiscard]] std::string format_roughly(Duration duration);
// "4096", "64KiB", "1.5 GB", "512mb", "2G". In any case, KB, MB, GB and TB count in thousands, and the rest in 1,024s.
Result<std::uint64_t> parse_bytes(std::string_view text);
[[nodiscard]] std::string format_bytes(std::uint64_t bytes);

struct HostPort {
  std::string host;  // Without the brackets of an IPv6 address.
  std::uint16_t port = 0;
};
Result<HostPort> parse_address(std::string_view text);

}  // namespace ringkv
