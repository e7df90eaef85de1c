#pragma once

#include <string_view>
#include <vector>

#include "ringkv/commands.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

// Reads whole replies in RESP2 or RESP3, one after another. Any bytes are safe: memory grows only with what has been
// read, and what is malformed, cut short or nested too deeply is an error.
Result<std::vector<CommandReply>> parse_replies(std::string_view bytes);

}  // namespace ringkv
