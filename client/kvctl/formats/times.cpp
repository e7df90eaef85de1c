#include "client/kvctl/formats/times.hpp"

#include <cmath>
#include <cstring>
#include <ctime>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"

namespace ringkv::kvctl {

std::optional<WallTime> parse_time(std::string_view text) {
  constexpr std::size_t kDateBytes = 10;
  std::string spelt(text);
  if (spelt.size() <= kDateBytes || spelt.find('\0') != std::string::npos) return std::nullopt;
  if (spelt[kDateBytes] == 'T' || spelt[kDateBytes] == 't') spelt[kDateBytes] = ' ';
  std::tm parts{};
  const char* rest = strptime(spelt.c_str(), "%Y-%m-%d %H:%M", &parts);
  const bool has_seconds = rest != nullptr && *rest == ':';
  if (has_seconds) rest = strptime(rest, ":%S", &parts);
  if (rest == nullptr) return std::nullopt;
  std::string thousandths;
  if (has_seconds && (*rest == '.' || *rest == ',')) {
    thousandths.assign(rest + 1, std::strspn(rest + 1, "0123456789"));
    rest += 1 + thousandths.size();
  }
  thousandths.resize(3, '0');
  if (!same_name(rest, "UTC") && !same_name(rest, "GMT") && !same_name(rest, "Z")) {
    rest = strptime(rest, "%z", &parts);
    if (rest == nullptr || *rest != '\0') return std::nullopt;
  }
  using namespace std::chrono;
  const year_month_day date = year(parts.tm_year + 1900) / (parts.tm_mon + 1) / parts.tm_mday;
  if (!date.ok()) return std::nullopt;
  return sys_days(date) + hours(parts.tm_hour) + minutes(parts.tm_min) + seconds(parts.tm_sec - parts.tm_gmtoff) +
         milliseconds(std::stoi(thousandths));
}

Result<WallTime> parse_moment(std::string_view text, WallTime now) {
  constexpr std::string_view kAgo = "ago";
  constexpr long double kMostSeconds = 1e11L;  // Anything more is probably milliseconds.
  text = trim_lines(text);
  if (same_name(text, "now")) return now;
  if (const std::optional<WallTime> time = parse_time(text)) return *time;
  if (lower_case(text).ends_with(kAgo)) {
    const Result<Duration> age = parse_duration(trim(text.substr(0, text.size() - kAgo.size())));
    if (!age) return age.error();
    return now - std::chrono::ceil<WallTime::duration>(*age);
  }
  if (long double seconds = 0;
      text.starts_with('@') && parse_number(text.substr(1), seconds) && seconds >= 0 && seconds < kMostSeconds) {
    return WallTime(WallTime::duration(std::llround(seconds * 1e6L) / 1000));
  }
  if (parse_time(std::string(text) + 'Z'))
    return invalid("{} has no zone; add Z for UTC, or an offset such as +01:00", quote(text));
  return invalid("{} is not a time such as 2030-01-31T12:00:00Z, '10m ago', or @SECONDS since 1970", quote(text));
}

std::string spell_moment(WallTime time) {
  using namespace std::chrono;
  const sys_days day = floor<days>(time);
  const year_month_day date(day);
  const hh_mm_ss clock(time - day);
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), clock.hours().count(),
                     clock.minutes().count(), clock.seconds().count(), clock.subseconds().count());
}

}  // namespace ringkv::kvctl
