#include "client/kvctl/formats/cell_values.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <ctime>
#include <string>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"

namespace ringkv::kvctl {
namespace {

std::size_t leading_digits(std::string_view text) {
  return std::min(text.find_first_not_of("0123456789"), text.size());
}

// The start of a number that is written in groups of three digits.
struct Grouped {
  std::string digits;
  std::string_view separator, rest;
  std::size_t separators = 0;
};

Grouped ungroup(std::string_view text) {
  const std::size_t lead = leading_digits(text);
  Grouped number{.digits = std::string(text.substr(0, lead)), .rest = text.substr(lead)};
  if (lead == 0 || lead > 3 || text[0] == '0') return number;
  for (const std::string_view separator : {",", ".", " ", "'", "_", "\u00a0", "\u202f"}) {
    if (number.rest.starts_with(separator)) number.separator = separator;
  }
  const std::size_t gap = number.separator.size();
  while (gap > 0 && number.rest.starts_with(number.separator) && leading_digits(number.rest.substr(gap)) == 3) {
    number.digits += number.rest.substr(gap, 3);
    number.rest.remove_prefix(gap + 3);
    ++number.separators;
  }
  return number;
}

}  // namespace

Result<std::optional<long double>> number_in_cell(std::string_view text, bool typed) {
  std::string plain(text.starts_with('+') ? text.substr(1) : text);
  if (!typed && plain.find_first_of("eE") == std::string::npos) {
    const Grouped grouped = ungroup(plain);
    if (grouped.separators == 1 && grouped.rest.empty() && (grouped.separator == "," || grouped.separator == ".")) {
      return invalid("{} could be {} or a fraction; write it without a separator", quote(text), grouped.digits);
    }
    if (!grouped.rest.starts_with(grouped.separator) || grouped.separators == 0) {
      plain = grouped.digits + std::string(grouped.rest);
    }
  }
  std::ranges::replace(plain, ',', '.');
  long double number = 0;
  const auto [end, error] = std::from_chars(plain.data(), plain.data() + plain.size(), number);
  const bool whole = error == std::errc() && end == plain.data() + plain.size() && std::isfinite(number);
  return whole ? std::optional(number) : std::nullopt;
}

std::optional<WallTime> time_in_cell(std::string_view text) {
  constexpr std::size_t kDateBytes = 10;
  std::string spelt(text);
  if (spelt.size() <= kDateBytes || spelt.find('\0') != std::string::npos) return std::nullopt;
  if (spelt[kDateBytes] == 'T') spelt[kDateBytes] = ' ';
  std::tm parts{};
  const char* rest = strptime(spelt.c_str(), "%Y-%m-%d %H:%M:%S", &parts);
  if (rest == nullptr) return std::nullopt;
  std::string thousandths;
  if (*rest == '.') {
    thousandths.assign(rest + 1, leading_digits(rest + 1));
    rest += 1 + thousandths.size();
  }
  thousandths.resize(3, '0');
  if (!same_name(rest, "UTC")) {
    rest = strptime(rest, "%z", &parts);
    if (rest == nullptr || *rest != '\0') return std::nullopt;
  }
  using namespace std::chrono;
  const year_month_day date = year(parts.tm_year + 1900) / (parts.tm_mon + 1) / parts.tm_mday;
  if (!date.ok()) return std::nullopt;
  return sys_days(date) + hours(parts.tm_hour) + minutes(parts.tm_min) + seconds(parts.tm_sec - parts.tm_gmtoff) +
         milliseconds(std::stoi(thousandths));
}

}  // namespace ringkv::kvctl
