#pragma once

#include <string>

#include "common/wire/messages.hpp"

// Lines for the trace.

namespace ringkv::sim {

[[nodiscard]] std::string describe(const Message& message);
[[nodiscard]] std::string describe(const Ring& ring);

}  // namespace ringkv::sim
