#pragma once

#include "node/probes.hpp"

namespace ringkv {

// Since the process began. Any thread may ask.
[[nodiscard]] std::uint64_t times_reached(Path path);

}  // namespace ringkv
