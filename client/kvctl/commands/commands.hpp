#pragma once

#include <vector>

#include "client/kvctl/cli/command.hpp"

namespace ringkv::kvctl {

[[nodiscard]] std::vector<Subcommand> key_commands();
[[nodiscard]] std::vector<Subcommand> call_commands();
[[nodiscard]] std::vector<Subcommand> watch_commands();
[[nodiscard]] std::vector<Subcommand> changes_commands();
[[nodiscard]] std::vector<Subcommand> status_commands();
[[nodiscard]] std::vector<Subcommand> top_commands();
[[nodiscard]] std::vector<Subcommand> cluster_commands();
[[nodiscard]] std::vector<Subcommand> ring_commands();
[[nodiscard]] std::vector<Subcommand> bench_commands();
[[nodiscard]] std::vector<Subcommand> export_commands();
[[nodiscard]] std::vector<Subcommand> import_commands();
[[nodiscard]] std::vector<Subcommand> backup_commands();

}  // namespace ringkv::kvctl
