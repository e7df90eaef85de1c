#pragma once

#include <vector>

#include "client/kvctl/cli/command.hpp"

namespace ringkv::kvctl {

[[nodiscard]] std::vector<Subcommand> ring_commands();

}  // namespace ringkv::kvctl
