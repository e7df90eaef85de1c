#include "node/data/rights.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <unordered_map>

//   packed = user (TAB rule)*       No name or rule holds a tab, and only a selector holds spaces.

namespace ringkv::data {
namespace {

constexpr std::size_t kMaxUnpacked = 256;  // For each thread.

RightsPtr parse_packed(const std::string& text) {
  std::istringstream words(text);
  std::string user;
  std::getline(words, user, '\t');
  std::vector<Selector> selectors(1);
  for (std::string rule; std::getline(words, rule, '\t');) {
    Result<Selector> other = parse_selector(rule, nullptr);
    if (other) selectors.push_back(std::move(*other));
    if (!other && !selectors.front().apply(rule, nullptr))
      return std::make_shared<const Rights>(user, std::vector<Selector>(1));
  }
  return std::make_shared<const Rights>(user, std::move(selectors));
}

}  // namespace

std::string_view Breach::reason() const {
  return kind == Kind::kCommand ? "command" : kind == Kind::kKey ? "key" : "channel";
}

std::string Breach::explain(std::string_view user, bool names_object) const {
  if (kind == Kind::kCommand) return fmt::format("User {} has no permissions to run the '{}' command", user, object);
  if (!names_object) return fmt::format("No permissions to access a {}", reason());
  return fmt::format("User {} has no permissions to access the '{}' {}", user, object, reason());
}

Result<Selector> parse_selector(std::string_view text, const CommandTable* table) {
  if (!text.starts_with('(') || !text.ends_with(')')) return refusal("Syntax error");
  Selector selector;
  std::istringstream words(std::string(text.substr(1, text.size() - 2)));
  for (std::string rule; words >> rule;) {
    if (const Status applied = selector.apply(rule, table); !applied) return applied.error();
  }
  return selector;
}

std::vector<std::string> rules_of(std::span<const Selector> selectors) {
  std::vector<std::string> rules = selectors.front().rules();
  for (const Selector& other : selectors.subspan(1))
    rules.push_back(fmt::format("({})", fmt::join(other.rules(), " ")));
  return rules;
}

Rights::Rights(std::string user, std::vector<Selector> selectors)
    : user_(std::move(user)), selectors_(std::move(selectors)) {
  if (std::ranges::none_of(selectors_, &Selector::allows_everything))
    packed_ = fmt::format("{}\t{}", user_, fmt::join(rules_of(selectors_), "\t"));
}

const RightsPtr& Rights::all() {
  static const RightsPtr rights = parse_packed(std::string(kDefaultUser) + "\t~*\t&*\t+@all");
  return rights;
}

RightsPtr Rights::unpack(const std::string& text) {
  if (text.empty()) return all();
  thread_local std::unordered_map<std::string, RightsPtr> unpacked;
  if (const auto found = unpacked.find(text); found != unpacked.end()) return found->second;
  if (unpacked.size() == kMaxUnpacked) unpacked.erase(unpacked.begin());
  return unpacked[text] = parse_packed(text);
}

std::optional<Breach> Rights::check(const Command& command, const Args& args) const {
  return is_confined() ? check(command, args, used_keys(command, args)) : std::nullopt;
}

std::optional<Breach> Rights::check(const Command& command, const Args& args, std::span<const UsedKey> keys) const {
  std::optional<Breach> furthest;
  for (const Selector& selector : selectors_) {
    std::optional<Breach> breach = selector.check(command, args, keys);
    if (!breach) return std::nullopt;
    if (!furthest || std::pair(breach->kind, breach->index) > std::pair(furthest->kind, furthest->index))
      furthest = std::move(breach);
  }
  return furthest;
}

bool Rights::may_run_on_all_keys(const Command& command, const Args& args, Selector::Need need) const {
  return std::ranges::any_of(
      selectors_, [&](const Selector& each) { return each.allows(command, args) && each.allows_keys("", need); });
}

bool Rights::may_use(std::string_view key, Selector::Need need) const {
  return std::ranges::any_of(selectors_, [&](const Selector& each) { return each.allows_key(key, need); });
}

bool Rights::may_read_all(std::string_view prefix) const {
  return std::ranges::any_of(selectors_,
                             [&](const Selector& each) { return each.allows_keys(prefix, Selector::kRead); });
}

bool Rights::may_subscribe(std::string_view channel, bool is_pattern) const {
  return std::ranges::any_of(selectors_,
                             [&](const Selector& each) { return each.allows_channel(channel, is_pattern); });
}

bool Rights::may_hear(std::string_view channel, std::string_view message) const {
  if (!is_confined()) return true;
  if (channel.starts_with("__keyevent@")) return may_read(message);
  const std::size_t mark = channel.starts_with("__keyspace@") ? channel.find("__:") : std::string_view::npos;
  return mark == std::string_view::npos || may_read(channel.substr(mark + 3));
}

}  // namespace ringkv::data
