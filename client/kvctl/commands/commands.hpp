#pragma once

#include <vector>

#include "client/kvctl/cli/command.hpp"

namespace ringkv::kvctl {

[[nodiscard]] std::vector<Command> key_commands();
[[nodiscard]] std::vector<Command> call_commands();
[[nodiscard]] std::vector<Command> watch_commands();
[[nodiscard]] std::vector<Command> status_commands();
[[nodiscard]] std::vector<Command> cluster_commands();
[[nodiscard]] std::vector<Command> bench_commands();
[[nodiscard]] std::vector<Command> export_commands();
[[nodiscard]] std::vector<Command> import_commands();
[[nodiscard]] std::vector<Command> backup_commands();

}  // namespace ringkv::kvctl
