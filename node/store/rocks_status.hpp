#pragma once

#include <rocksdb/status.h>

#include "common/base/text.hpp"

namespace ringkv {

inline Status status_of(const rocksdb::Status& status) {
  return status.ok() ? Status::ok() : Error{Cause::kUnfit, "its disk failed: " + printable(status.ToString())};
}

}  // namespace ringkv
