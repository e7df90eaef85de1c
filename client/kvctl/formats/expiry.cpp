#include "client/kvctl/formats/expiry.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/cell_values.hpp"
#include "client/kvctl/formats/names.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

using Counts = ExpiryColumn::Counts;

constexpr std::string_view kExportedName = "ttl_ms";
constexpr std::size_t kMaxNameBytes = 48;
// September 2001 in milliseconds. No deadline is earlier, and hardly any life is as long.
constexpr long double kEarliestDeadline = 1e12L;

// What a name, or one word of it, says.
struct Sense {
  bool expiry = false;
  Counts counts = Counts::kEitherWay;
  std::optional<Duration> unit;
};

std::optional<Sense> sense_of_word(std::string_view word) {
  struct Entry {
    std::string_view words;  // Each between spaces.
    Sense sense;
  };
  static constexpr std::array kVocabulary{
      Entry{" ttl timetolive timeleft lifetime maxage validfor ", {true, Counts::kFromNow}},
      Entry{" exp expire expires expiry expiration ", {true}},
      Entry{" deadline validuntil exat pxat ", {true, Counts::kFrom1970}},
      Entry{" pttl ", {true, Counts::kFromNow, 1ms}},
      Entry{" pexpire ", {true, Counts::kEitherWay, 1ms}},
      Entry{" at on date timestamp ts unix epoch utc ", {false, Counts::kFrom1970}},
      Entry{" after left remaining ", {false, Counts::kFromNow}},
      Entry{" in time ", {}},
  };
  const std::string spaced = fmt::format(" {} ", word);
  for (const Entry& entry : kVocabulary) {
    if (entry.words.find(spaced) != std::string_view::npos) return entry.sense;
  }
  const std::optional<Duration> unit = time_unit(word);
  return unit ? std::optional(Sense{.unit = unit}) : std::nullopt;
}

// Spellings differ in case and separators, so the name is cut into words afresh, longest first. All must be known.
std::optional<Sense> sense_of_letters(std::string_view letters) {
  Sense whole;
  while (!letters.empty()) {
    std::optional<Sense> word;
    std::size_t size = letters.size();
    while (size > 0 && !(word = sense_of_word(letters.substr(0, size)))) --size;
    if (!word || (word->unit && whole.unit && word->unit != whole.unit)) return std::nullopt;
    whole.expiry |= word->expiry;
    whole.counts = std::max(whole.counts, word->counts);
    if (word->unit) whole.unit = word->unit;
    letters.remove_prefix(size);
  }
  return whole;
}

bool is_lower(char c) { return c >= 'a' && c <= 'z'; }
bool is_upper(char c) { return c >= 'A' && c <= 'Z'; }

// The tail of a name from each start of a word, as small letters alone. The whole name comes first.
std::vector<std::string> tails_of(std::string_view name) {
  std::vector<std::string> tails;
  if (name.size() > kMaxNameBytes) return tails;
  char before = ' ';
  for (const char c : name) {
    const bool letter = is_lower(c) || is_upper(c) || (c & 0x80) != 0;
    if (letter && !is_upper(before) && (!is_lower(before) || is_upper(c))) tails.emplace_back();
    for (std::string& tail : tails) tail += letter ? lower_case({&c, 1}) : "";
    before = c;
  }
  return tails;
}

// session_ttl is the key's expiry, but passport_expiry is the user's data.
std::optional<Sense> sense_as_expiry(std::string_view name) {
  const std::vector<std::string> tails = tails_of(name);
  for (const std::string& tail : tails) {
    if (&tail != tails.data() && !tail.starts_with("ttl")) continue;
    // The s of "TTLs" is no unit.
    const bool plural = tail.ends_with('s') && tails.back() != "s";
    std::optional<Sense> sense = plural ? sense_of_word(tail.substr(0, tail.size() - 1)) : std::nullopt;
    if (!sense) sense = sense_of_letters(tail);
    if (sense && sense->expiry) return sense;
  }
  return std::nullopt;
}

// For a column that the user chose, such as life_seconds.
Sense sense_of_any(std::string_view name) {
  if (const std::optional<Sense> sense = sense_as_expiry(name)) return *sense;
  for (const std::string& tail : tails_of(name)) {
    if (const std::optional<Sense> sense = sense_of_letters(tail)) return *sense;
  }
  return {};
}

// As databases, data frames and people write a gap.
bool means_no_expiry(std::string_view text) {
  constexpr std::array<std::string_view, 11> kWords{"",    "-",   "\\n", "null",  "nil", "none",
                                                    "n/a", "nan", "na",  "never", "<na>"};
  return std::ranges::any_of(kWords, [text](std::string_view word) { return same_name(text, word); });
}

}  // namespace

bool names_expiry(std::string_view name) { return sense_as_expiry(name).has_value(); }

Result<std::optional<std::size_t>> find_expiry(const std::vector<std::string_view>& names,
                                               const ExpiryOptions& options) {
  const auto matching = [&](auto matches) {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < names.size() && !options.ignored; ++i) {
      if (matches(names[i])) found.push_back(i);
    }
    return found;
  };
  const std::string_view wanted = options.column.empty() ? kExportedName : options.column;
  std::vector<std::size_t> found = matching([&](std::string_view name) { return same_name(name, wanted); });
  if (found.empty() && options.column.empty()) found = matching(names_expiry);
  if (found.size() > 1) {
    return invalid("both {} and {} could be the expiry; choose one with --ttl-column, or give --no-ttl",
                   quote(names[found[0]]), quote(names[found[1]]));
  }
  return found.empty() ? std::nullopt : std::optional(found[0]);
}

ExpiryColumn::ExpiryColumn(std::string_view name, const ExpiryOptions& options) : name_(trim(name)) {
  const Sense sense = sense_of_any(name);
  unit_ = options.unit ? options.unit : sense.unit;
  counts_ = sense.counts;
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
  row.deadline = time_in_cell(text);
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
  const bool date = counts_ == Counts::kFrom1970 || (counts_ == Counts::kEitherWay && ms >= kEarliestDeadline);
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

std::optional<std::string> ExpiryColumn::note() const {
  if (same_name(name_, kExportedName) && unit_ == 1ms) return std::nullopt;
  return fmt::format("took {} as the expiry{}; --no-ttl leaves it out", quote(name_),
                     unit_ ? ", in units of " + format_duration(*unit_) : "");
}

}  // namespace ringkv::kvctl
