#pragma once

#include <string>

#include "client/kvctl/formats/input.hpp"

namespace ringkv::kvctl {

// Fails, saying what it is, if the input is a directory, or is known by its content as something other than text:
// Redis's files, a workbook or an archive. Otherwise it returns the bytes that it had to read.
Result<std::string> refuse_foreign_input(Input& input);

}  // namespace ringkv::kvctl
