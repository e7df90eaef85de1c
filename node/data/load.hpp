#pragma once

#include "node/data/command.hpp"

// LOADKEY key revision [verb count word...]...
//
// How `kvctl import` and `restore` write a key, or one part of a large one. Its steps are one change, which raises the
// revision by one or else to that given, and if one fails none has happened. The reply is whether the key then exists.
// A verb is an ordinary command without its key, or one of those in load.cpp, which set what no command of Redis's can.

namespace ringkv::data {

// It is not among all_commands(), which are Redis's.
[[nodiscard]] const Command& load_command();

}  // namespace ringkv::data
