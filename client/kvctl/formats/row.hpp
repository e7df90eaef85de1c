#pragma once

#include "client/rows/row.hpp"

namespace ringkv::kvctl {

using namespace rows;  // Every transfer is made of them.

// Of the columns or fields that an import left out.
[[nodiscard]] std::string note_of_ignored(const std::vector<std::string>& names, std::string_view noun);

}  // namespace ringkv::kvctl
