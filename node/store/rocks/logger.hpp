#pragma once

#include <chrono>
#include <memory>

#include "node/journal/directory.hpp"

namespace rocksdb {
class Logger;
}

namespace ringkv {

using LoggerClock = std::function<std::chrono::steady_clock::time_point()>;

// Tells `warn`, unless it is null, of RocksDB's warnings and errors: each as one printable line, and only a few in a
// minute. It also stands in for RocksDB's own file, whose writer in 7.8 aborts the process once the disk is full.
[[nodiscard]] std::shared_ptr<rocksdb::Logger> make_logger(Warn warn, LoggerClock now = std::chrono::steady_clock::now);

}  // namespace ringkv
