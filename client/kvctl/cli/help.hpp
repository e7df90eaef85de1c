#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/cli/command.hpp"

namespace ringkv::kvctl {

// Whether the command is in `group`, such as "cluster". Every command is in the group "".
[[nodiscard]] bool in_group(const Subcommand& command, std::string_view group);

[[nodiscard]] std::string help_for(const Subcommand& command, std::span<const Option> globals);
[[nodiscard]] std::string help_for(std::string_view group, std::span<const Subcommand> commands,
                                   std::span<const Option> globals);

// "did you mean X?" if one of `known` is close to `typed` or means the same, or else a pointer to the help for `topic`.
[[nodiscard]] std::string advice(std::string_view typed, const std::vector<std::string>& known, std::string_view topic);

}  // namespace ringkv::kvctl
