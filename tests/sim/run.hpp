#pragma once

#include <optional>
#include <string>

#include "tests/sim/world.hpp"

namespace ringkv::sim {

struct Verdict {
  Tally tally;
  std::optional<std::string> failure;  // Its last line is the command that repeats it.
};

// Founds a cluster of a random shape, uses it under faults, heals it and checks it.
[[nodiscard]] Verdict run(const RunOptions& options);

[[nodiscard]] std::string replay_command(const RunOptions& options);

}  // namespace ringkv::sim
