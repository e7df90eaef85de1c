#pragma once

#include <optional>
#include <string>

#include "node/data/transaction.hpp"

namespace ringkv::data {

// The payload that DUMP gives for a key that exists. Nothing if it would be larger than that.
[[nodiscard]] std::optional<std::string> dump_value(Key& key, std::size_t max_bytes);

}  // namespace ringkv::data
