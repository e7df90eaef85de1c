#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "node/data/glob.hpp"
#include "node/data/rights.hpp"

namespace ringkv::data {
namespace {

constexpr const char* kBadSyntax = "Syntax error";
constexpr const char* kUnknownName = "Unknown command or category name in ACL";

bool has_blank(std::string_view text) {
  return text.find_first_of(std::string_view(" \t\n\v\f\r\0", 7)) != std::string_view::npos;
}

// Whether `name` is `general`, or one of its subcommands or first arguments.
bool falls_under(std::string_view name, std::string_view general) {
  return name.starts_with(general) && (name.size() == general.size() || name[general.size()] == '|');
}

// Rules that were written for a Redis may name what ringkv refuses.
Status check_name(bool allows, const std::string& name, const CommandTable& table) {
  if (name.starts_with('@'))
    return std::ranges::count(acl_categories(), name.substr(1)) > 0 ? Status::ok() : refusal(kUnknownName);
  const auto is_known = [&](std::string_view each) {
    const Command* row = table.find(each);
    return row != nullptr ? !row->has(Command::kUnlisted) : is_unsupported(each);
  };
  if (is_known(name)) return Status::ok();
  const std::size_t bar = name.rfind('|');
  const std::string command = name.substr(0, bar);
  if (bar == std::string::npos || !is_known(command)) return refusal(kUnknownName);
  const Command* row = table.find(command);
  if (!allows && row != nullptr) return refusal(kUnknownName);
  if (command.find('|') != std::string::npos) return refusal("Allowing first-arg of a subcommand is not supported");
  if (bar + 1 == name.size() || has_blank(name)) return refusal(kBadSyntax);
  return row != nullptr && row->has(Command::kParent) ? refusal(kUnknownName) : Status::ok();
}

// ringkv's own commands go by the name of the nearest of Redis's.
std::string_view acl_name_of(const Command& command) {
  return command.name == "loadkey" || command.name == "bookmark" ? "restore" : command.name;
}

Selector::Need need_of(unsigned use) {
  const bool reads = (use & kAccess) != 0, writes = (use & (kUpdate | kInsert | kDelete)) != 0;
  return static_cast<Selector::Need>((reads ? Selector::kRead : 0) | (writes ? Selector::kWrite : 0));
}

// Of every key. Redis asks for nothing here, which lets one application flush or watch all the others.
Selector::Need need_of_unnamed_keys(const Command& command) {
  if ((command.has(Command::kWholeDatabase) && command.writes()) || command.name == "bookmark") return Selector::kWrite;
  return command.name == "monitor" || command.name == "sync" || command.name == "psync" ? Selector::kRead
                                                                                        : Selector::kAny;
}

}  // namespace

std::span<const std::string_view> acl_categories() {
  static constexpr std::array<std::string_view, 21> kNames{
      "keyspace", "read",   "write",       "set",       "sortedset",  "list",        "hash",
      "string",   "bitmap", "hyperloglog", "geo",       "stream",     "pubsub",      "admin",
      "fast",     "slow",   "blocking",    "dangerous", "connection", "transaction", "scripting"};
  return kNames;
}

Status Selector::apply(std::string_view rule, const CommandTable* table) {
  if (spells(rule, "allkeys") || rule == "~*" || spells(rule, "resetkeys")) {
    all_keys_ = !spells(rule, "resetkeys");
    key_patterns_.clear();
  } else if (spells(rule, "allchannels") || rule == "&*" || spells(rule, "resetchannels")) {
    all_channels_ = !spells(rule, "resetchannels");
    channel_patterns_.clear();
  } else if (spells(rule, "allcommands") || spells(rule, "+@all") || spells(rule, "nocommands") ||
             spells(rule, "-@all")) {
    all_commands_ = spells(rule, "allcommands") || rule.front() == '+';
    command_rules_.clear();
  } else if (rule.starts_with('~') || rule.starts_with('%')) {
    return add_key_pattern(rule);
  } else if (rule.starts_with('&')) {
    return add_channel_pattern(rule.substr(1));
  } else if (rule.starts_with('+') || rule.starts_with('-')) {
    return add_command_rule(rule.front() == '+', lower_case(rule.substr(1)), table);
  } else {
    return refusal(kBadSyntax);
  }
  return Status::ok();
}

Status Selector::add_command_rule(bool allows, const std::string& name, const CommandTable* table) {
  if (Status known = table != nullptr ? check_name(allows, name, *table) : Status::ok(); !known) return known;
  std::erase_if(command_rules_, [&](const CommandRule& earlier) { return falls_under(earlier.name, name); });
  command_rules_.push_back({allows, name});
  return Status::ok();
}

Status Selector::add_key_pattern(std::string_view rule) {
  if (all_keys_) {
    return refusal(
        "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. Try "
        "'resetkeys' to start with an empty list of patterns");
  }
  const std::size_t tilde = rule.find('~');
  if (tilde == std::string_view::npos || has_blank(rule)) return refusal(kBadSyntax);
  const std::string letters = tilde == 0 ? "rw" : lower_case(rule.substr(1, tilde - 1));
  if (letters.empty() || letters.find_first_not_of("rw") != std::string::npos) return refusal(kBadSyntax);
  const std::string_view glob = rule.substr(tilde + 1);
  auto pattern = std::ranges::find(key_patterns_, glob, &KeyPattern::glob);
  if (pattern == key_patterns_.end()) pattern = key_patterns_.insert(pattern, {std::string(glob), kAny});
  for (const char letter : letters) pattern->grants |= letter == 'r' ? kRead : kWrite;
  // It would be spelt "~*", which no pattern may follow.
  return glob == "*" && pattern->grants == kBoth ? apply("allkeys", nullptr) : Status::ok();
}

Status Selector::add_channel_pattern(std::string_view glob) {
  if (all_channels_) {
    return refusal(
        "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. "
        "Try 'resetchannels' to start with an empty list of channels");
  }
  if (has_blank(glob)) return refusal(kBadSyntax);
  if (std::ranges::count(channel_patterns_, glob) == 0) channel_patterns_.emplace_back(glob);
  return Status::ok();
}

std::vector<std::string> Selector::rules() const {
  constexpr std::array<std::string_view, 4> kMarks{"", "%R~", "%W~", "~"};
  std::vector<std::string> all;
  if (all_keys_) all.emplace_back("~*");
  for (const auto& [glob, grants] : key_patterns_) all.push_back(std::string(kMarks.at(grants)) + glob);
  all.emplace_back(all_channels_ ? "&*" : "resetchannels");
  for (const std::string& glob : channel_patterns_) all.push_back('&' + glob);
  all.emplace_back(all_commands_ ? "+@all" : "-@all");
  for (const auto& [allows, name] : command_rules_) all.push_back((allows ? '+' : '-') + name);
  return all;
}

namespace {

std::string rules_that_begin(std::vector<std::string> rules, std::string_view marks) {
  std::erase_if(rules, [marks](const std::string& rule) { return marks.find(rule.front()) == std::string_view::npos; });
  return fmt::to_string(fmt::join(rules, " "));
}

}  // namespace

std::string Selector::commands() const { return rules_that_begin(rules(), "+-"); }
std::string Selector::keys() const { return rules_that_begin(rules(), "~%"); }
std::string Selector::channels() const { return rules_that_begin(rules(), "&"); }

bool Selector::allows(const Command& command, const Args& args) const {
  if (command.has(Command::kNoAuth)) return true;
  const std::string_view name = acl_name_of(command);
  const Command& row = name == command.name ? command : *data_table().find(name);
  const auto applies = [&](std::string_view rule) {
    if (rule.starts_with('@')) return is_in_category(row, rule);
    if (falls_under(name, rule)) return true;
    return &row == &command && args.size() > 1 && rule.size() > name.size() && falls_under(rule, name) &&
           spells(args[1], rule.substr(name.size() + 1));
  };
  const auto last = std::find_if(command_rules_.rbegin(), command_rules_.rend(),
                                 [&](const CommandRule& rule) { return applies(rule.name); });
  return last == command_rules_.rend() ? all_commands_ : last->allows;
}

bool Selector::allows_key(std::string_view key, Need need) const {
  return all_keys_ || std::ranges::any_of(key_patterns_, [&](const KeyPattern& pattern) {
           return (pattern.grants & need) == need && glob_matches(pattern.glob, key);
         });
}

bool Selector::allows_keys(std::string_view prefix, Need need) const {
  return all_keys_ || std::ranges::any_of(key_patterns_, [&](const KeyPattern& pattern) {
           const std::string_view start = glob_prefix(pattern.glob);
           return (pattern.grants & need) == need && pattern.glob.substr(start.size()) == "*" &&
                  prefix.starts_with(start);
         });
}

bool Selector::allows_channel(std::string_view channel, bool is_pattern) const {
  return all_channels_ || std::ranges::any_of(channel_patterns_, [&](const std::string& glob) {
           return is_pattern ? glob == channel : glob_matches(glob, channel);
         });
}

bool Selector::allows_everything() const {
  return all_commands_ && all_keys_ && all_channels_ && std::ranges::all_of(command_rules_, &CommandRule::allows);
}

std::optional<Breach> Selector::check(const Command& command, const Args& args, std::span<const UsedKey> keys) const {
  if (!allows(command, args)) return Breach{Breach::Kind::kCommand, std::string(acl_name_of(command))};
  if (const Need need = need_of_unnamed_keys(command); need != kAny && !allows_keys("", need))
    return Breach{Breach::Kind::kKey, "*"};
  for (const auto& [index, use] : keys) {
    if (!allows_key(args[index], need_of(use))) return Breach{Breach::Kind::kKey, args[index], index};
  }
  return check_channels(command, args);
}

std::optional<Breach> Selector::check_channels(const Command& command, const Args& args) const {
  const std::string_view name = command.name;
  const bool subscribes = name == "subscribe" || name == "ssubscribe" || name == "psubscribe";
  const std::size_t end = subscribes ? args.size() : command.has(Command::kPublishes) ? 2 : 0;
  for (std::size_t index = 1; index < std::min(end, args.size()); ++index) {
    if (!allows_channel(args[index], name == "psubscribe")) return Breach{Breach::Kind::kChannel, args[index], index};
  }
  return std::nullopt;
}

}  // namespace ringkv::data
