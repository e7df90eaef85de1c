#pragma once

#include <string>
#include <string_view>

#include "common/commands/arguments.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::data {

// A command as MONITOR shows it, less the time before it. Passwords are left out, and so is all past a mebibyte.
[[nodiscard]] std::string monitor_line(Database database, std::string_view client, const Args& args);

}  // namespace ringkv::data
