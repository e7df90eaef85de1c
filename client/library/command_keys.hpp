#pragma once

#include <string>

#include "ringkv/commands.hpp"

// What a client needs to know of the table in node/data, which it cannot link: where to send a command, and whether it
// needs a request id. A test holds both to that table, row by row. A command that is not known here
// still runs, exactly once: at worst through a node that is not its home, and with a receipt that it did not need.

namespace ringkv {

// Null if the words name none.
[[nodiscard]] const std::string* first_key(const CommandWords& words);
[[nodiscard]] bool only_reads(const CommandWords& words);
[[nodiscard]] bool runs_script(const CommandWords& words);

}  // namespace ringkv
