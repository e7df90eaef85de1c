#pragma once

#include <string>

#include "ringkv/commands.hpp"

// What a client reads from a command's row: where to send it, and whether it needs a request id. A command that only a
// newer node knows still runs, exactly once: at worst through a node that is not its home, and with a needless receipt.

namespace ringkv {

// Null if the words name none.
[[nodiscard]] const std::string* first_key(const CommandWords& words);
[[nodiscard]] bool only_reads(const CommandWords& words);
[[nodiscard]] bool runs_script(const CommandWords& words);

}  // namespace ringkv
