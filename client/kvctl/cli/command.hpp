#pragma once

#include <span>
#include <string>
#include <vector>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {

class Session;

// A new command is one of these and one function. Parsing, usage errors and help all follow from it.
struct Subcommand {
  std::string name;  // "get", or "cluster init".
  std::string summary;
  std::vector<Option> options;
  std::vector<std::string> examples;  // Whole command lines.
  // An error is printed as one line, and its cause decides the exit code.
  Result<Exit> (*run)(Session&) = nullptr;
  bool mutates = false;           // Output that is lost must then not pass for "nothing was changed".
  bool copies_data = false;       // Output whose reader left early must then not pass for whole.
  bool dashed_arguments = false;  // A word with one dash, such as -inf, is an argument once another has come.
};

struct Invocation {
  const Subcommand* command = nullptr;  // Null if the line asked for help or the version.
  Arguments arguments;
  std::string answer;  // That help or version.
};

// `line` is without the program's name. Global options may stand anywhere in it.
Result<Invocation> parse_command_line(std::span<const Subcommand> commands, std::span<const Option> globals,
                                      std::span<const std::string> line);

}  // namespace ringkv::kvctl
