#include "client/kvctl/cli/command.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "client/kvctl/cli/help.hpp"

namespace ringkv::kvctl {
namespace {

bool looks_like_option(std::string_view word) {
  return word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9');
}

const Option* find_option(std::span<const Option> options, std::string_view word) {
  const auto found = std::ranges::find(options, word.substr(0, word.find('=')), &Option::name);
  return found == options.end() ? nullptr : &*found;
}

Error unknown_option(std::string_view word, std::span<const Option> options, std::string_view topic) {
  std::vector<std::string> known{"--help", "--version"};
  for (const Option& option : options) {
    if (!option.positional()) known.push_back(option.name);
  }
  if (!word.starts_with("--") && std::ranges::any_of(options, &Option::positional)) {
    return invalid("unknown option {}; put -- before an argument that begins with a dash", quote(word));
  }
  const std::string_view name = word.substr(0, word.find('='));
  return invalid("unknown option {}; {}", quote(name), advice(name, known, topic));
}

// Sorts the words of a command line into the command's name and its arguments.
class Words {
 public:
  Words(std::span<const Subcommand> commands, std::span<const Option> globals)
      : commands_(commands), options_(globals.begin(), globals.end()) {}

  Status add(const std::string& word) {
    if (std::exchange(value_due_, false)) {
      given.back().value = word;
    } else if (!options_ended_ && looks_like_option(word) && !is_dashed_argument(word)) {
      return add_option(word);
    } else if (command == nullptr) {
      return add_to_name(word);
    } else {
      add_positional(word);
    }
    return Status::ok();
  }

  [[nodiscard]] bool value_due() const { return value_due_; }
  [[nodiscard]] std::span<const Option> options() const { return options_; }

  std::string name;
  const Subcommand* command = nullptr;
  std::vector<Argument> given;
  std::optional<std::string> unexpected;  // The first positional argument too many.
  bool help = false, version = false;

 private:
  [[nodiscard]] bool is_dashed_argument(std::string_view word) const {
    return positionals_ > 0 && command->dashed_arguments && !word.starts_with("--");
  }

  Status add_option(const std::string& word) {
    if (word == "--") {
      options_ended_ = true;
    } else if (word == "--help" || word == "-h") {
      help = true;
    } else if (word == "--version") {
      version = true;
    } else if (const Option* option = find_option(options_, word)) {
      const bool has_value = word != option->name;
      if (has_value && option->value.empty()) return invalid("{} takes no value", option->name);
      given.push_back({option->name, has_value ? word.substr(option->name.size() + 1) : ""});
      value_due_ = !has_value && !option->value.empty();
    } else {
      return unknown_option(word, options_, name);
    }
    return Status::ok();
  }

  void add_positional(const std::string& word) {
    std::size_t before = positionals_++;
    for (const Option& option : options_) {
      if (!option.positional()) continue;
      if (before == 0 || option.repeats) return given.push_back({option.name, word});
      --before;
    }
    if (!unexpected) unexpected = word;
  }

  Status add_to_name(const std::string& word) {
    if (name.empty() && word == "help") return add_option("--help");
    const std::string longer = name.empty() ? word : name + ' ' + word;
    std::vector<std::string> known;
    for (const Subcommand& candidate : commands_) {
      if (candidate.name == longer) {
        command = &candidate;
        options_.insert(options_.end(), candidate.options.begin(), candidate.options.end());
      } else if (longer.empty() || !in_group(candidate, longer)) {
        known.push_back(candidate.name);
        if (name.empty()) known.push_back(candidate.name.substr(0, candidate.name.find(' ')));
        continue;
      }
      name = longer;
      return Status::ok();
    }
    return invalid("unknown command {}; {}", quote(longer), advice(longer, known, name));
  }

  std::span<const Subcommand> commands_;
  std::vector<Option> options_;
  std::size_t positionals_ = 0;
  bool value_due_ = false, options_ended_ = false;
};

Status vet(const Option& option, std::string_view source, std::string_view value) {
  const Status status = option.check ? option.check(value) : Status::ok();
  return status ? status : status.error().during(source);
}

// Checks what was given for `option`, and finds what stands in if nothing was.
Status complete(Arguments& arguments, const Option& option) {
  const std::vector<std::string> values = arguments.all(option.name);
  if (values.size() > 1 && !option.repeats && !option.value.empty()) return invalid("{} is given twice", option.name);
  for (const std::string& value : values) {
    if (Status status = vet(option, option.name, value); !status) return status;
  }
  const char* inherited = values.empty() ? std::getenv(option.variable.c_str()) : nullptr;
  const bool inherits = inherited != nullptr && *inherited != '\0';
  arguments.fallbacks.push_back({option.name, inherits ? inherited : option.fallback});
  return inherits ? vet(option, option.variable, inherited) : Status::ok();
}

}  // namespace

Result<Invocation> parse_command_line(std::span<const Subcommand> commands, std::span<const Option> globals,
                                      std::span<const std::string> line) {
  Words words(commands, globals);
  for (const std::string& word : line) {
    if (const Status status = words.add(word); !status) return status.error();
  }
  if (words.version) return Invocation{.answer = "kvctl " RINGKV_VERSION "\n"};
  if (words.help && words.command != nullptr) return Invocation{.answer = help_for(*words.command, globals)};
  if (words.help) return Invocation{.answer = help_for(words.name, commands, globals)};
  if (words.value_due()) return invalid("{} needs a value", words.given.back().name);
  if (words.command == nullptr) return invalid("a command is required; {}", advice("", {}, words.name));

  const std::string see_help = advice("", {}, words.name);
  if (words.unexpected) return invalid("unexpected argument {}; {}", quote(*words.unexpected), see_help);
  Invocation invocation{.command = words.command, .arguments = {.given = std::move(words.given)}};
  for (const Option& option : words.options()) {
    if (option.required && !invocation.arguments.has(option.name))
      return invalid("{} is required; {}", option.name, see_help);
    if (const Status status = complete(invocation.arguments, option); !status) return status.error();
  }
  return invocation;
}

}  // namespace ringkv::kvctl
