#include "common/base/text.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cmath>
#include <optional>
#include <span>

namespace ringkv {
namespace {

// The length of the UTF-8 character that `text` begins with, or 0 if it begins with none.
std::size_t character_length(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  if (byte(0) < 0x80) return 1;
  if (byte(0) < 0xc2 || byte(0) > 0xf4) return 0;
  const std::size_t length = byte(0) < 0xe0 ? 2 : byte(0) < 0xf0 ? 3 : 4;
  if (text.size() < length) return 0;
  std::uint32_t code = byte(0) & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0) != 0x80) return 0;
    code = (code << 6) | (byte(i) & 0x3fU);
  }
  const bool overlong = code < (length == 4 ? 0x10000U : length == 3 ? 0x800U : 0x80U);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return overlong || surrogate || code > 0x10ffff ? 0 : length;
}

bool is_control(std::string_view character) {
  const auto first = static_cast<unsigned char>(character[0]);
  return first < 0x20 || first == 0x7f || (first == 0xc2 && static_cast<unsigned char>(character[1]) < 0xa0);
}

struct Unit {
  std::string_view name;
  double size;
};
constexpr std::array kTimeUnits{Unit{"d", 864e8}, Unit{"h", 36e8}, Unit{"m", 6e7},
                                Unit{"s", 1e6},   Unit{"ms", 1e3}, Unit{"us", 1}};
constexpr std::array kByteUnits{Unit{"TiB", 0x1p40}, Unit{"GiB", 0x1p30}, Unit{"MiB", 0x1p20}, Unit{"KiB", 0x1p10},
                                Unit{"B", 1},        Unit{"", 1},         Unit{"TB", 1e12},    Unit{"GB", 1e9},
                                Unit{"MB", 1e6},     Unit{"KB", 1e3},     Unit{"kB", 1e3}};

std::optional<std::int64_t> parse_quantity(std::string_view text, std::span<const Unit> units) {
  constexpr double kMost = 0x1p61;  // Leaves room to add a duration to a clock.
  double number = 0;
  const auto [rest, error] = std::from_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed);
  if (error != std::errc() || !(number >= 0)) return std::nullopt;
  for (const Unit& unit : units) {
    if (text.substr(rest - text.data()) == unit.name && number * unit.size < kMost) {
      return std::llround(number * unit.size);
    }
  }
  return std::nullopt;
}

std::string format_quantity(double amount, std::span<const Unit> units, std::string_view gap) {
  for (const Unit& unit : units) {
    if (amount >= unit.size) return fmt::format("{:g}{}{}", std::round(amount / unit.size * 10) / 10, gap, unit.name);
  }
  return {};
}

}  // namespace

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    if (length == 0) return false;
    text.remove_prefix(length);
  }
  return true;
}

std::string printable(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    const bool plain = length > 0 && !is_control(text);
    safe += plain ? std::string(text.substr(0, length)) : fmt::format("\\x{:02x}", static_cast<unsigned char>(text[0]));
    text.remove_prefix(plain ? length : 1);
  }
  return safe;
}

Result<Duration> parse_duration(std::string_view text) {
  if (text == "0") return Duration::zero();
  if (const auto microseconds = parse_quantity(text, kTimeUnits)) return Duration(*microseconds);
  return Error{Cause::kInvalid,
               fmt::format("'{}' is not a duration such as 250ms, 5s, 10m, 2h or 7d", printable(text))};
}

std::string format_duration(Duration duration) {
  return duration > Duration::zero() ? format_quantity(static_cast<double>(duration.count()), kTimeUnits, "") : "0s";
}

Result<std::uint64_t> parse_bytes(std::string_view text) {
  if (const auto bytes = parse_quantity(text, kByteUnits)) return static_cast<std::uint64_t>(*bytes);
  return Error{Cause::kInvalid, fmt::format("'{}' is not a size such as 4096, 64KiB or 10MiB", printable(text))};
}

std::string format_bytes(std::uint64_t bytes) {
  return bytes > 0 ? format_quantity(static_cast<double>(bytes), kByteUnits, " ") : "0 B";
}

Result<HostPort> parse_address(std::string_view text) {
  constexpr std::size_t kMaxHostBytes = 255;
  const Error malformed{Cause::kInvalid, fmt::format("'{}' is not an address of the form HOST:PORT", printable(text))};
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return malformed;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (host.empty() || host.size() > kMaxHostBytes || printable(host) != host) return malformed;
  if (host.find_first_of(bracketed ? " ,/[]" : " ,/[]:") != std::string_view::npos) return malformed;

  std::uint16_t port = 0;
  const auto [rest, error] = std::from_chars(text.data() + colon + 1, text.data() + text.size(), port);
  if (error != std::errc() || rest != text.data() + text.size()) return malformed;
  return HostPort{std::string(host), port};
}

}  // namespace ringkv
