#include "client/kvctl/cli/help.hpp"

#include <algorithm>

#include "common/base/edit_distance.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kIntroduction = "kvctl reads, writes and administers a ringkv cluster.\n\n";
constexpr std::string_view kExitCodes = R"(
Exit codes:
  0  done
  1  key not found, condition failed, or verify found a difference
  2  bad usage or input, or a refused change; nothing was changed
  3  unavailable or timed out; a mutation was certainly not applied
  4  outcome unknown
  5  not authorised
)";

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

bool in_group(const Command& command, std::string_view group) {
  return group.empty() || command.name.starts_with(std::string(group) + ' ');
}

std::string help_for(const Command& command, std::span<const Option> globals) {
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

std::string help_for(std::string_view group, std::span<const Command> commands, std::span<const Option> globals) {
  constexpr int kMaxExamples = 4;
  std::string list;
  std::string examples;
  int shown = 0;
  for (const Command& command : commands) {
    if (!in_group(command, group)) continue;
    list += entry(command.name, command.summary);
    if (!command.examples.empty() && shown++ < kMaxExamples) examples += fmt::format("  {}\n", command.examples[0]);
  }
  return fmt::format("{}Usage: kvctl COMMAND [OPTIONS]\n       kvctl COMMAND --help\n", kIntroduction) +
         section("Commands", list) + global_section(globals) + section("Examples", examples) + std::string(kExitCodes);
}

std::string advice(std::string_view typed, const std::vector<std::string>& known, std::string_view topic) {
  constexpr std::size_t kMaxTypos = 2;
  const auto distance = [typed](const std::string& name) {
    return name.ends_with(fmt::format(" {}", typed)) ? 0 : edit_distance(typed, name);  // A forgotten group.
  };
  const auto nearest = std::ranges::min_element(known, {}, distance);
  if (nearest != known.end() && distance(*nearest) <= kMaxTypos && distance(*nearest) < typed.size()) {
    return fmt::format("did you mean '{}'?", *nearest);
  }
  return fmt::format("see 'kvctl {}{}--help'", topic, topic.empty() ? "" : " ");
}

}  // namespace ringkv::kvctl
