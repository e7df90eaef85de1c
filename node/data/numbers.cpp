#include "node/data/numbers.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "common/commands/arguments.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kMaxFloatChars = 5 * kKiB;  // Room for the largest long double, written out in full.

template <class Float>
std::optional<Float> parse_real(std::string_view view, Float (*convert)(const char*, char**)) {
  if (view.empty() || view.size() >= kMaxFloatChars || std::isspace(static_cast<unsigned char>(view[0])) != 0) {
    return std::nullopt;
  }
  const std::string text(view);
  char* end = nullptr;
  errno = 0;
  const Float number = convert(text.c_str(), &end);
  const bool out_of_range = errno == ERANGE && (std::isinf(number) || number == 0);
  if (end != text.c_str() + text.size() || out_of_range || std::isnan(number)) return std::nullopt;
  return number;
}

}  // namespace

std::optional<long double> parse_float(std::string_view text) { return parse_real(text, std::strtold); }
std::optional<double> parse_double(std::string_view text) { return parse_real(text, std::strtod); }

std::string format_float(long double number) {
  std::array<char, kMaxFloatChars> buffer{};
  std::snprintf(buffer.data(), buffer.size(), "%.17Lf", number);
  std::string text = buffer.data();
  text.erase(text.find_last_not_of('0') + 1);
  if (text.ends_with('.')) text.pop_back();
  return text == "-0" ? "0" : text;
}

std::string format_double(double number) {
  if (std::abs(number) <= 0x1p62 && number != 0 && number == std::trunc(number)) {
    return std::to_string(static_cast<std::int64_t>(number));
  }
  std::array<char, 32> buffer{};
  if (number == 0 || !std::isfinite(number))
    return {buffer.data(), std::to_chars(buffer.begin(), buffer.end(), number).ptr};
  char* end = std::to_chars(buffer.begin(), buffer.end(), std::abs(number), std::chars_format::scientific).ptr;
  char* mark = std::find(buffer.data(), end, 'e');
  const int exponent = std::atoi(mark + 1);
  std::string digits(buffer.data(), mark);
  std::erase(digits, '.');
  const int decimals = static_cast<int>(digits.size()) - 1 - exponent;

  std::string text = number < 0 ? "-" : "";
  if (decimals <= 0 && decimals > -8) return text.append(digits).append(-decimals, '0');
  if (decimals > 0 && (decimals < 7 || std::abs(exponent) < 4)) {
    if (exponent < 0) return text.append("0.").append(-exponent - 1, '0').append(digits);
    return text.append(digits, 0, exponent + 1).append(".").append(digits, exponent + 1);
  }
  return text.append(buffer.data(), mark + 2).append(std::to_string(std::abs(exponent)));
}

Outcome add_integer(std::string_view text, std::int64_t by) {
  // Only the plain spelling counts, so that "007" is never silently retyped.
  const std::optional<std::int64_t> start = parse_integer(text);
  if (!start) return {.verdict = Outcome::Verdict::kNotAnInteger};
  std::int64_t sum = 0;
  if (__builtin_add_overflow(*start, by, &sum)) return {.verdict = Outcome::Verdict::kOverflow};
  return {.number = sum};
}

Outcome add_float(std::string_view text, std::string_view by) {
  const std::optional<long double> start = parse_float(text), step = parse_float(by);
  if (!start || !step) return {.verdict = Outcome::Verdict::kNotAFloat};
  if (!std::isfinite(*start + *step)) return {.verdict = Outcome::Verdict::kOverflow};
  return {.value = format_float(*start + *step)};
}

}  // namespace ringkv::data
