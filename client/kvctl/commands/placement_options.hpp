#pragma once

#include <vector>

#include "client/kvctl/cli/arguments.hpp"
#include "common/ring/placement.hpp"

namespace ringkv::kvctl {

// What `cluster init` and the `ring` commands share.
[[nodiscard]] std::vector<Option> placement_options();
Result<Placement> placement_from(const Arguments& args);

}  // namespace ringkv::kvctl
