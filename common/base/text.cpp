#include "common/base/text.hpp"

#include <fmt/core.h>

#include <algorithm>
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
  std::string_view other_names;  // Each between spaces.
};
constexpr std::array kTimeUnits{
    Unit{"d", 864e8, " day days "},
    Unit{"h", 36e8, " hr hrs hour hours "},
    Unit{"m", 6e7, " min mins minute minutes "},
    Unit{"s", 1e6, " sec secs second seconds "},
    Unit{"ms", 1e3, " msec msecs millis millisecond milliseconds "},
    Unit{"us", 1, " µs usec micros microsecond microseconds "},
    Unit{"w", 6048e8, " week weeks "},
};
// Sizes are printed in the first unit that fits, so never in one after the byte.
constexpr std::array kByteUnits{
    Unit{"TiB", 0x1p40, " t ti "},
    Unit{"GiB", 0x1p30, " g gi "},
    Unit{"MiB", 0x1p20, " m mi "},
    Unit{"KiB", 0x1p10, " k ki "},
    Unit{"B", 1, " byte bytes "},
    Unit{"", 1},
    Unit{"TB", 1e12},
    Unit{"GB", 1e9},
    Unit{"MB", 1e6},
    Unit{"KB", 1e3},
};
constexpr double kMostQuantity = 0x1p61;  // Leaves room to add a duration to a clock.

const Unit* find_unit(std::string_view name, std::span<const Unit> units) {
  const std::string lower = lower_case(name);
  const auto found = std::ranges::find_if(units, [&](const Unit& unit) {
    return lower == lower_case(unit.name) || unit.other_names.find(' ' + lower + ' ') != std::string_view::npos;
  });
  return found == units.end() ? nullptr : &*found;
}

void skip_spaces(std::string_view& text) { text.remove_prefix(std::min(text.find_first_not_of(' '), text.size())); }

struct Quantity {
  double amount;  // In the smallest unit.
  double unit;
};

// Takes a number and its unit off the front of `text`.
std::optional<Quantity> take_quantity(std::string_view& text, std::span<const Unit> units) {
  skip_spaces(text);
  double number = 0;
  const auto [rest, error] = std::from_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed);
  if (error != std::errc() || !(number >= 0)) return std::nullopt;
  text.remove_prefix(rest - text.data());
  skip_spaces(text);
  const std::string_view name = text.substr(0, text.find_first_of(" 0123456789"));
  text.remove_prefix(name.size());
  skip_spaces(text);
  const Unit* unit = find_unit(name, units);
  if (unit == nullptr || number * unit->size >= kMostQuantity) return std::nullopt;
  return Quantity{number * unit->size, unit->size};
}

// Units must descend, so that a slip such as 1m30m is not summed.
std::optional<Duration> sum_of_times(std::string_view text) {
  Quantity sum{0, kMostQuantity};
  do {
    const std::optional<Quantity> part = take_quantity(text, kTimeUnits);
    if (!part || part->unit >= sum.unit || sum.amount + part->amount >= kMostQuantity) return std::nullopt;
    sum = {sum.amount + part->amount, part->unit};
  } while (!text.empty());
  return Duration(std::llround(sum.amount));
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

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::optional<Duration> time_unit(std::string_view name) {
  const Unit* unit = find_unit(name, kTimeUnits);
  return unit == nullptr ? std::nullopt : std::optional(Duration(std::llround(unit->size)));
}

Result<Duration> parse_duration(std::string_view text) {
  if (text == "0") return Duration::zero();
  const std::optional<Duration> duration = sum_of_times(text);
  if (!duration) {
    return invalid(fmt::format("'{}' is not a duration such as 250ms, 5s, 10m, 1h30m or 7d", printable(text)));
  }
  if (text.ends_with('M') && text.find_first_of("Hh") == std::string_view::npos) {
    return invalid(fmt::format("'{}' could be minutes or months; write m for minutes, or count days", printable(text)));
  }
  return *duration;
}

std::string format_duration(Duration duration) {
  return duration > Duration::zero() ? format_quantity(static_cast<double>(duration.count()), kTimeUnits, "") : "0s";
}

std::string format_roughly(Duration duration) {
  const auto in = [duration](Duration unit) { return std::llround(duration / (1.0 * unit)); };
  if (duration < 2min) return fmt::format("{} s", std::max(in(1s), 1LL));
  if (duration < 2h) return fmt::format("{} min", in(1min));
  return duration < 48h ? fmt::format("{} h", in(1h)) : fmt::format("{} days", in(24h));
}

Result<std::uint64_t> parse_bytes(std::string_view text) {
  std::string_view rest = text;
  const std::optional<Quantity> bytes = take_quantity(rest, kByteUnits);
  if (bytes && rest.empty()) return static_cast<std::uint64_t>(std::llround(bytes->amount));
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
  if (!parse_number(text.substr(colon + 1), port)) return malformed;
  return HostPort{std::string(host), port};
}

}  // namespace ringkv
