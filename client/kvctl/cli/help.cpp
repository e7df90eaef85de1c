#include "client/kvctl/cli/help.hpp"

#include <algorithm>
#include <array>

#include "common/base/edit_distance.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kIntroduction = "kvctl reads, writes and administers a ringkv cluster.\n\n";
constexpr std::string_view kExitCodes = R"(
Exit codes:
  0  done
  1  key not found, condition failed, an error reply, or verify found a difference
  2  bad usage or input, or a refused change; nothing was changed, unless an import
     from a pipe says how many rows went in before the bad one
  3  unavailable or timed out; a mutation was certainly not applied
  4  outcome unknown
  5  not authorised
)";

// What other stores and tools call our commands and options.
struct Synonyms {
  std::string_view ours;
  std::string_view theirs;  // Each between spaces.
};
constexpr std::array kSynonyms{
    Synonyms{"put", " set setex setnx write insert store create update expire "},
    Synonyms{"get", " read cat show fetch exists ttl "},
    Synonyms{"del", " delete rm remove unlink erase flush flushall flushdb "},
    Synonyms{"incr", " increment incrby decr decrby "},
    Synonyms{"call", " exec multi eval run txn redis mget mset hget hset hgetall lpush rpush lrange sadd zadd xadd "},
    Synonyms{"watch", " follow tail monitor "},
    Synonyms{"scan", " ls list keys find "},
    Synonyms{"status", " info health stat stats ping nodes members member "},
    Synonyms{"export", " dump "},
    Synonyms{"import", " load "},
    Synonyms{"backup", " save bgsave snapshot "},
    Synonyms{"bench", " benchmark "},
    Synonyms{"cluster init", " create bootstrap "},
    Synonyms{"cluster remove", " rm del delete forget leave decommission drain evict "},
    Synonyms{"cluster set", " config "},
    Synonyms{"cluster verify", " check "},
    Synonyms{"--nodes", " --host --hosts --port --endpoint --endpoints --server --address --seeds --url "},
    Synonyms{"--db", " --database --select "},
    Synonyms{"--ttl", " --ex --px --expire --expires --expiry "},
    Synonyms{"--if-absent", " --nx "},
    Synonyms{"--limit", " --count --max "},
    Synonyms{"--prefix", " --match --pattern "},
    Synonyms{"--overwrite", " --force "},
};

std::string_view last_word(std::string_view name) { return name.substr(name.rfind(' ') + 1); }
// With its space, or empty.
std::string_view group_of(std::string_view name) { return name.substr(0, name.rfind(' ') + 1); }

// Two slips make another word of a short one, unless they are two letters swapped.
bool is_misspelling(std::string_view typed, std::string_view name) {
  constexpr std::size_t kMaxTypos = 2, kShortWord = 4;
  const std::size_t typos = edit_distance(typed, name);
  if (typos > kMaxTypos || typos >= last_word(typed).size()) return false;
  return typos < kMaxTypos || last_word(typed).size() > kShortWord || std::ranges::is_permutation(typed, name);
}

// Less for a likelier reading of what was typed, and nothing for an unlikely one.
std::optional<std::size_t> remoteness(std::string_view typed, std::string_view name) {
  const std::string word = fmt::format(" {} ", last_word(typed));
  const auto* synonyms = std::ranges::find(kSynonyms, name, &Synonyms::ours);
  const bool synonym = synonyms != kSynonyms.end() && synonyms->theirs.find(word) != std::string_view::npos;
  const bool same_group = group_of(typed) == group_of(name);
  if (typed == name) return 0;
  if (synonym && same_group) return 1;
  if (last_word(typed) == last_word(name)) return 2;  // A group that was forgotten, or is not needed.
  if (synonym) return 3;
  return is_misspelling(typed, name) ? std::optional(3 + edit_distance(typed, name)) : std::nullopt;
}

std::string entry(std::string_view term, std::string_view meaning) {
  return fmt::format("  {:<24}  {}\n", term, meaning);
}

std::string section(std::string_view title, const std::string& body) {
  return body.empty() ? "" : fmt::format("\n{}:\n{}", title, body);
}

std::string entries(std::span<const Option> options, bool positional) {
  std::string text;
  for (const Option& option : options) {
    if (option.positional() != positional) continue;
    std::string meaning = option.help;
    if (!option.variable.empty()) meaning += fmt::format(" (or ${})", option.variable);
    if (!option.fallback.empty()) meaning += fmt::format(" [default: {}]", option.fallback);
    text += entry(option.name + ' ' + option.value, meaning);
  }
  return text;
}

std::string global_section(std::span<const Option> globals) {
  return section("Global options, before or after the command",
                 entries(globals, false) + entry("-h, --help", "Show help") + entry("--version", "Show the version"));
}

}  // namespace

bool in_group(const Subcommand& command, std::string_view group) {
  return group.empty() || command.name.starts_with(std::string(group) + ' ');
}

std::string help_for(const Subcommand& command, std::span<const Option> globals) {
  std::string usage = "kvctl " + command.name + " [OPTIONS]";
  for (const Option& option : command.options) {
    if (!option.positional()) continue;
    const std::string name = option.name + (option.repeats ? "..." : "");
    usage += option.required ? fmt::format(" {}", name) : fmt::format(" [{}]", name);
  }
  std::string arguments = entries(command.options, true);
  if (!arguments.empty()) arguments += entry("--", "Ends the options, for an argument that begins with a dash");
  std::string examples;
  for (const std::string& example : command.examples) examples += fmt::format("  {}\n", example);
  return fmt::format("{}.\n\nUsage: {}\n", command.summary, usage) + section("Arguments", arguments) +
         section("Options", entries(command.options, false)) + global_section(globals) + section("Examples", examples);
}

std::string help_for(std::string_view group, std::span<const Subcommand> commands, std::span<const Option> globals) {
  constexpr int kMaxExamples = 4;
  std::string list;
  std::string examples;
  int shown = 0;
  for (const Subcommand& command : commands) {
    if (!in_group(command, group)) continue;
    list += entry(command.name, command.summary);
    if (!command.examples.empty() && shown++ < kMaxExamples) examples += fmt::format("  {}\n", command.examples[0]);
  }
  return fmt::format("{}Usage: kvctl COMMAND [OPTIONS]\n       kvctl COMMAND --help\n", kIntroduction) +
         section("Commands", list) + global_section(globals) + section("Examples", examples) + std::string(kExitCodes);
}

std::string advice(std::string_view typed, const std::vector<std::string>& known, std::string_view topic) {
  const std::string lower = lower_case(typed);
  const auto nearest = std::ranges::min_element(
      known, {}, [&](const std::string& name) { return remoteness(lower, name).value_or(SIZE_MAX); });
  if (nearest != known.end() && remoteness(lower, *nearest)) return fmt::format("did you mean '{}'?", *nearest);
  return fmt::format("see 'kvctl {}{}--help'", topic, topic.empty() ? "" : " ");
}

}  // namespace ringkv::kvctl
