#pragma once

#include <string>
#include <vector>

#include "client/kvctl/formats/input.hpp"
#include "ringkv/commands.hpp"

namespace ringkv::kvctl {

struct CommandLines {
  std::vector<CommandWords> commands;
  std::vector<std::string> notes;  // What may not be what their author sees.
};

// One transaction, with a command on each line that is quoted as for redis-cli. The words may be any bytes.
Result<CommandLines> read_command_lines(Input& input);

}  // namespace ringkv::kvctl
