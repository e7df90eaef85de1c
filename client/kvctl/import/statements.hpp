#pragma once

#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "ringkv/commands.hpp"

namespace ringkv::kvctl {

// Each element may cost a page or two, so this keeps a request's writes far below their limit.
inline constexpr std::size_t kWordsPerRequest = 4096, kBytesPerRequest = kMiB;

// The LOADKEY commands that write a row, to be run in order. There is one, unless the row is larger than a request
// should be. node/data/load.cpp says what they mean.
[[nodiscard]] std::vector<CommandWords> commands_to_load(Row row);

}  // namespace ringkv::kvctl
