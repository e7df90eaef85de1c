#pragma once

#include <string>

#include "client/kvctl/formats/json.hpp"
#include "ringkv/commands.hpp"

// A command's reply in the three forms that kvctl prints. The two that are text end with a newline.

namespace ringkv::kvctl {

// As redis-cli shows it to people: typed, numbered and quoted, with no control character left in it.
[[nodiscard]] std::string reply_for_terminal(const CommandReply& reply);
// As redis-cli writes it to a pipe: the exact bytes of each string or number, a line each, and an empty line for null.
[[nodiscard]] std::string reply_for_pipe(const CommandReply& reply);
// A map is an object, or pairs if a name is not UTF-8. Other such bytes are {"base64": ...}, and an error {"error":
// ...}.
[[nodiscard]] Json reply_as_json(const CommandReply& reply);

}  // namespace ringkv::kvctl
