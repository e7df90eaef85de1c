#include "common/wire/tunables.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "common/base/text.hpp"
#include "common/commands/events.hpp"

namespace ringkv {
namespace {

constexpr bool has_own_id(const ClusterSetting& setting) {
  return setting.id != kRemovedSetting.id && std::ranges::count(kClusterSettings, setting.id, &ClusterSetting::id) == 1;
}
static_assert(std::ranges::all_of(kClusterSettings, has_own_id));

Result<std::uint64_t> parse_milliseconds(std::string_view text) {
  const Result<Duration> duration = parse_duration(text);
  if (!duration) return duration.error();
  return static_cast<std::uint64_t>(std::chrono::ceil<std::chrono::milliseconds>(*duration).count());
}

std::string show_milliseconds(std::uint64_t value) { return format_duration(std::chrono::milliseconds(value)); }

std::string spell_milliseconds(std::uint64_t value) {
  const std::string round = show_milliseconds(value);
  const Result<std::uint64_t> back = parse_milliseconds(round);
  return back && *back == value ? round : fmt::format("{}ms", value);
}

Result<std::uint64_t> parse_rate(std::string_view text) {
  return parse_bytes(text.substr(0, text.size() - (text.ends_with("/s") ? 2 : 0)));
}

std::string show_rate(std::uint64_t value) { return format_bytes(value) + "/s"; }

std::string spell_bytes(std::uint64_t value) {
  std::string round = format_bytes(value);
  std::erase(round, ' ');
  const Result<std::uint64_t> back = parse_bytes(round);
  return back && *back == value ? round : std::to_string(value);
}

constexpr std::array<std::string_view, 3> kLogsSettings{"auto", "spread", "gathered"};

Result<std::uint64_t> parse_logs(std::string_view text) {
  const auto* found = std::ranges::find(kLogsSettings, lower_case(text));
  if (found != kLogsSettings.end()) return static_cast<std::uint64_t>(found - kLogsSettings.begin());
  return invalid(fmt::format("'{}' is not auto, spread or gathered", printable(text)));
}

std::string spell_logs(std::uint64_t value) {
  return value < kLogsSettings.size() ? std::string(kLogsSettings.at(value)) : std::to_string(value);
}

Result<std::uint64_t> parse_events(std::string_view text) {
  if (const std::optional<data::EventFlags> flags = data::parse_event_flags(text == "off" ? "" : text))
    return std::uint64_t{*flags};
  return invalid(fmt::format("'{}' is not off, or letters among Ag$lshzxeKEtmdn", printable(text)));
}

std::string spell_events(std::uint64_t value) {
  return value == 0 ? "off" : data::spell_event_flags(static_cast<data::EventFlags>(value));
}

Result<std::uint64_t> parse_size(std::string_view text) { return parse_bytes(text); }

std::string show_size(std::uint64_t value) { return format_bytes(value); }

// In the order of EvictionPolicy.
constexpr std::array<std::string_view, 8> kPolicies{"noeviction",   "allkeys-lru",  "allkeys-lfu",     "allkeys-random",
                                                    "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"};

Result<std::uint64_t> parse_policy(std::string_view text) {
  const auto* found = std::ranges::find(kPolicies, lower_case(text));
  if (found != kPolicies.end()) return static_cast<std::uint64_t>(found - kPolicies.begin()) + 1;
  return invalid(fmt::format("'{}' is not one of {}", printable(text), fmt::join(kPolicies, ", ")));
}

std::string spell_policy(std::uint64_t value) {
  return value - 1 < kPolicies.size() ? std::string(kPolicies.at(value - 1)) : std::to_string(value);
}

}  // namespace

const Notation kInBytes{parse_size, spell_bytes, show_size};
const Notation kAsEvictionPolicy{parse_policy, spell_policy, spell_policy};
const Notation kInMilliseconds{parse_milliseconds, spell_milliseconds, show_milliseconds};
const Notation kInBytesPerSecond{parse_rate, spell_bytes, show_rate};
const Notation kAsLogsSetting{parse_logs, spell_logs, spell_logs};
const Notation kAsEventFlags{parse_events, spell_events, spell_events};

Result<std::uint64_t> ClusterSetting::parse(std::string_view text) const {
  const bool is_limit = !no_limit.empty();
  if (is_limit && lower_case(text) == no_limit) return kUnlimited;
  Result<std::uint64_t> value = notation->parse(text);
  if (!value) return value.error().during(name);
  if (is_limit && *value == 0) return invalid(fmt::format("{} must be more than 0, or '{}'", name, no_limit));
  return value;
}

std::string ClusterSetting::spell(std::uint64_t value) const {
  return value == kUnlimited ? std::string(no_limit) : notation->spell(value);
}

std::string ClusterSetting::show(std::uint64_t value) const {
  return value == kUnlimited ? std::string(no_limit) : notation->show(value);
}

}  // namespace ringkv
