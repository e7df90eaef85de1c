#pragma once

#include "common/wire/record.hpp"

namespace ringkv {

// The sequential meaning of every operation. `content` has not expired, and each change raises its revision.
Outcome apply(const Operation& operation, Content& content, WallTime now);

}  // namespace ringkv
