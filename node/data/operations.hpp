#pragma once

#include "node/data/transaction.hpp"

namespace ringkv::data {

// Runs an Operation, the library's typed form of the commands on one string. It fails, and changes nothing, if it
// would have to read a key of another type.
Result<Outcome> apply(const Operation& operation, Transaction& transaction, Key& key);
// Whether it can add data.
[[nodiscard]] bool may_grow(const Operation& operation);

}  // namespace ringkv::data
