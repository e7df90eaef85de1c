#include "client/kvctl/formats/expiry.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"
#include "client/kvctl/formats/pattern.hpp"
#include "client/kvctl/formats/times.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kMaxNameBytes = 64;
// September 2001 in milliseconds. No deadline is earlier, and hardly any life is as long.
constexpr long double kEarliestDeadline = 1e12L;

// "expiresIn (ms)" becomes "expires in ms".
std::string words_of(std::string_view name) {
  std::string words;
  unsigned char before = ' ';
  for (const unsigned char c : name.substr(0, kMaxNameBytes)) {
    const bool begins_word = std::isalpha(before) == 0 || (std::islower(before) != 0 && std::isupper(c) != 0);
    before = c;
    if (std::isalpha(c) == 0) continue;
    if (begins_word && !words.empty()) words += ' ';
    words += static_cast<char>(std::tolower(c));
  }
  return words;
}

std::optional<Duration> unit_in(const std::string& words) {
  if (words == "pttl") return 1ms;
  const std::size_t space = words.rfind(' ');
  return time_unit(space == std::string::npos ? words : words.substr(space + 1));
}

// As databases, data frames and people write a gap.
bool means_no_expiry(std::string_view text) {
  constexpr std::array<std::string_view, 11> kWords{"",    "-",   "\\n", "null",  "nil", "none",
                                                    "n/a", "nan", "na",  "never", "<na>"};
  return std::ranges::any_of(kWords, [text](std::string_view word) { return same_name(text, word); });
}

// 3600, 3.6E+03, 3600,5 or 3,600,000. Nothing if it is no number, and an error for one such as 3,600, whose separator
// could be of either kind, unless `typed` says that it is a decimal point.
Result<std::optional<long double>> number_in_cell(std::string_view text, bool typed) {
  static const Pattern doubtful("^[1-9][0-9]{0,2}[.,][0-9]{3}$");
  static const Pattern grouped(
      "^[1-9][0-9]{0,2}((,[0-9]{3})+([.][0-9]*)?|([.][0-9]{3})+(,[0-9]*)?|"
      "(([ '_]|\u00a0|\u202f)[0-9]{3})+([.,][0-9]*)?)$");
  std::string plain(text.starts_with('+') ? text.substr(1) : text);
  const std::size_t gap = plain.find_first_not_of("0123456789");
  if (!typed && gap != std::string::npos && grouped.found_in(plain)) {
    const bool unclear = doubtful.found_in(plain);
    std::erase_if(plain, [separator = plain[gap]](char c) { return c == separator || (c & 0x80) != 0; });
    if (unclear) return invalid("{} could be {} or a fraction; write it without a separator", quote(text), plain);
  }
  std::ranges::replace(plain, ',', '.');
  long double number = 0;
  return parse_number(plain, number) && std::isfinite(number) ? std::optional(number) : std::nullopt;
}

}  // namespace

bool looks_like_expiry(std::string_view name) {
  static const Pattern expiry(
      "(^| )(p?ttl|p?exp(ires?|iry|iration)?|[ep]xat|deadline|life ?time|max ?age|time ?(to ?live|left)|valid "
      "?(for|until))"
      "( ?(at|in|on|after|left|remaining|date|time|timestamp|ts|unix|epoch|utc"
      "|m?s|m?secs?|millis|(milli)?seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?))*$");
  return expiry.found_in(words_of(name));
}

Status refuse_doubtful_expiry(std::string_view name, const ExpiryOptions& options) {
  if (options.ignored || !options.column.empty() || !looks_like_expiry(name)) return Status::ok();
  return invalid("{} looks like an expiry; give --ttl-column to use it or another, or --no-ttl to use none",
                 quote(trim(name)));
}

ExpiryColumn::ExpiryColumn(std::string_view name, const ExpiryOptions& options) : name_(trim(name)) {
  static const Pattern date("(^| )(at|deadline|until|date|timestamp)( |$)");
  static const Pattern time_left("(^| )(p?ttl|in|age)( |$)");
  const std::string words = words_of(name);
  unit_ = options.unit ? options.unit : unit_in(words);
  if (time_left.found_in(words)) counts_ = Counts::kFromNow;
  if (date.found_in(words)) counts_ = Counts::kFrom1970;
}

Status ExpiryColumn::read(std::string_view text, bool typed, Row& row) const {
  text = trim(text);
  if (means_no_expiry(text)) return Status::ok();
  const Result<std::optional<long double>> number = number_in_cell(text, typed);
  if (!number) return number.error().during(name_);
  if (*number) return read_number(text, **number, row);
  if (const Result<Duration> life = parse_duration(text); life && *life > Duration::zero()) {
    row.ttl = std::chrono::ceil<std::chrono::milliseconds>(*life);
    return Status::ok();
  }
  row.deadline = parse_time(text);
  if (row.deadline) return Status::ok();
  return invalid(
      "{}: {} is not a number, a duration such as 1h, or a time with its zone such as 2030-01-31T12:00:00Z; --no-ttl "
      "leaves expiries out",
      name_, quote(text));
}

Status ExpiryColumn::read_number(std::string_view text, long double number, Row& row) const {
  if (number == -1) return Status::ok();  // As Redis's TTL answers.
  if (number <= 0) {
    return invalid("{} is {}, but must be positive; leave it out for a key that never expires", name_, text);
  }
  if (!unit_ && counts_ != Counts::kFrom1970) {
    return invalid("the unit of {} is unclear; give --ttl-unit s or --ttl-unit ms, or --no-ttl to leave expiries out",
                   quote(name_));
  }
  // A date counted in seconds is far too small to be one in milliseconds.
  const Duration unit = unit_.value_or(number < kEarliestDeadline / 10 ? Duration(1s) : Duration(1ms));
  const long double ms = std::max(1.0L, std::round(number * (static_cast<long double>(unit.count()) / 1000)));
  const bool date = counts_ == Counts::kFrom1970 || (counts_ == Counts::kBySize && ms >= kEarliestDeadline);
  if (ms >= 0x1p63L) return invalid("{}: {} is too far in the future", name_, quote(text));
  if (date && (ms < kEarliestDeadline || (!unit_ && ms >= kEarliestDeadline * 100))) {
    return invalid("{}: {} is no date in seconds or milliseconds since 1970; for a time left, name the column ttl",
                   name_, quote(text));
  }
  const std::chrono::milliseconds count(static_cast<std::int64_t>(ms));
  if (date) {
    row.deadline = WallTime(count);
  } else {
    row.ttl = count;
  }
  return Status::ok();
}

}  // namespace ringkv::kvctl
