#pragma once

#include "common/base/loop.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::data {

// The settings of the same names. A script runs under those of the node that coordinates its first key.
struct ScriptLimits {
  bool enabled = true;
  Duration timeout = std::chrono::seconds(5);
  std::size_t memory = 256 * kMiB;
};

}  // namespace ringkv::data
