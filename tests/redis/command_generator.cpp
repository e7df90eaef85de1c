#include "tests/redis/command_generator.hpp"

#include <algorithm>
#include <sstream>
#include <stdexcept>

#include "node/data/command.hpp"

namespace ringkv::test {
namespace {

using namespace std::string_literals;

// No small positive number, which would make a key expire in mid-test.
// clang-format off
const Words kOddWords = {"", "0", "-1", "-0", "01", "+5", "1.0", " ", "abc", "NX", "GET", "EX", "PERSIST", "a\r\nb",
    "\xe2\x82", "9223372036854775000", "-9223372036854775808", "99999999999999999999"};
// clang-format on

// Some are too large for a page, and differ only at their ends.
std::string element_numbered(std::int64_t number) {
  const std::string digits = std::to_string(number);
  if (number == 5) return "";
  if (number % 50 == 7) return std::string(400, 'L') + digits;
  switch (number % 4) {
    case 0: return std::to_string(number - 4);
    case 1: return "\xff\0\r\n"s + digits;
    case 2: return std::string(40 + number % 30, 'w') + digits;
    default: return 'm' + digits;
  }
}

bool could_block(const Words& command) {
  const data::Command* row = data::data_table().find(command[0]);
  if (row == nullptr || !row->has(data::Command::kBlocks)) return false;
  return row->name.starts_with('b') ||
         std::ranges::any_of(command, [](const std::string& word) { return data::spells(word, "block"); });
}

template <class Rules>
void add_rules(Rules& all, const Rules& more) {
  for (const auto& rule : more) {
    if (!all.insert(rule).second) throw std::logic_error("two families have the rule " + rule.first);
  }
}

void append_commands(std::vector<Words>& commands, const std::vector<Words>& more) {
  commands.insert(commands.end(), more.begin(), more.end());
}

}  // namespace

std::vector<Family> data_families() {
  std::vector<Family> all;
  for (const std::vector<Family>& some : {
           string_families(),
           collection_families(),
           stream_families(),
           encoded_families(),
           newer_families(),
       }) {
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

CommandGenerator::CommandGenerator(std::vector<Family> families, std::uint64_t seed)
    : families_(std::move(families)), random_(seed) {
  for (const Family& family : families_) {
    add_rules(rules_.words, family.words);
    add_rules(rules_.phrases, family.phrases);
    add_rules(rules_.computed, family.computed);
  }
  current_ = &families_.front();
  const decltype(Family::computed) own = {
      {"<other>", [](auto& self) { return self.key_of(*self.current_); }},
      {"<member>", [](auto& self) { return element_numbered(self.below(self.span())); }},
      {"<rank>", [](auto& self) { return std::to_string(self.below(2 * self.span()) - self.span()); }},
      {"<count>", [](auto& self) { return std::to_string(self.below(self.below(3) == 0 ? self.span() : 4)); }},
      {"<new>", [](auto& self) { return element_numbered(self.population_++); }},
      {"<old>", [](auto& self) { return element_numbered(self.population_ > 0 ? --self.population_ : 0); }},
  };
  add_rules(rules_.computed, own);
}

std::string CommandGenerator::key_of(const Family& family) {
  return pick(below(12) == 0 || family.keys.empty() ? rules_.words.at("<any>") : family.keys);
}

void CommandGenerator::append_phrase(Words& out, const std::string& pattern, const std::string& key) {
  std::istringstream words(pattern);
  for (std::string word; words >> word;) {
    if (!word.starts_with('<')) {
      out.push_back(word);
      continue;
    }
    const std::string rule = word.substr(0, word.find('>') + 1), suffix = word.substr(rule.size());
    std::int64_t times = suffix.starts_with('*') ? std::stoi(suffix.substr(1)) : 1;
    if (suffix == "?") times = below(2);
    if (suffix == "+") times = 1 + below(4);
    for (; times > 0; --times) append_rule(out, rule, key);
  }
}

void CommandGenerator::append_rule(Words& out, const std::string& rule, const std::string& key) {
  if (rule == "<key>") return out.push_back(key);
  if (rules_.words.contains(rule)) return out.push_back(pick(rules_.words.at(rule)));
  if (rules_.phrases.contains(rule)) return append_phrase(out, pick(rules_.phrases.at(rule)), key);
  if (!rules_.computed.contains(rule)) throw std::logic_error("no family has the rule " + rule);
  out.push_back(rules_.computed.at(rule)(*this));
}

void CommandGenerator::distort(Words& command) {
  const std::int64_t choice = below(24);
  if (choice == 0) command.push_back(pick(kOddWords));
  if (choice == 1 && command.size() > 1) command.pop_back();
  if (choice == 2) command[0] = lower_case(command[0]);
  if (choice >= 3 && choice <= 5 && command.size() > 2) command[2 + below(std::ssize(command) - 2)] = pick(kOddWords);
}

std::vector<Words> CommandGenerator::sequence(const std::string& pattern, const std::string& key, bool distorted) {
  std::vector<Words> commands;
  std::istringstream parts(pattern);
  for (std::string part; std::getline(parts >> std::ws, part, ';');) {
    const bool exact = part.starts_with('!');
    append_phrase(commands.emplace_back(), part.substr(exact ? 1 : 0), key);
    if (distorted && !exact && may_spoil(commands.back()[0])) distort(commands.back());
  }
  return commands;
}

std::vector<Words> CommandGenerator::expand(const std::string& pattern, const std::string& key) {
  return sequence(pattern, key, false);
}

std::vector<Words> CommandGenerator::transaction(const Family& family) {
  const std::string key = key_of(family);
  std::vector<Words> commands;
  if (family.watchable && below(3) == 0) {
    commands.push_back({"WATCH", key, key_of(family)});
    for (std::int64_t i = below(4); i > 0; --i) {
      const std::vector<Words> meanwhile = sequence(pick(family.commands), key_of(family), false);
      if (std::ranges::none_of(meanwhile, could_block)) append_commands(commands, meanwhile);
    }
  }
  commands.push_back({"MULTI"});
  for (std::int64_t i = below(6); i > 0; --i) {
    append_commands(commands, sequence(pick(family.commands), below(2) == 0 ? key : key_of(family), true));
  }
  commands.push_back({below(10) == 0 ? "DISCARD" : "EXEC"});
  return commands;
}

std::vector<Words> CommandGenerator::next(const Family& family) {
  current_ = &family;
  if (!family.keys.empty() && below(30) == 0) return transaction(family);
  const std::string pattern = pick(family.commands);
  std::vector<Words> commands = sequence(pattern, key_of(family), true);
  if (std::ranges::any_of(commands, could_block)) {
    commands.insert(commands.begin(), Words{"MULTI"});
    commands.push_back({"EXEC"});
  }
  return commands;
}

// Each pattern is as likely as any other.
std::vector<Words> CommandGenerator::next() {
  std::int64_t patterns = 0;
  for (const Family& family : families_) patterns += std::ssize(family.commands);
  auto chosen = families_.begin();
  for (std::int64_t left = below(patterns); (left -= std::ssize(chosen->commands)) >= 0;) ++chosen;
  return next(*chosen);
}

}  // namespace ringkv::test
