#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "common/base/loop.hpp"
#include "node/store/engine.hpp"

namespace rocksdb {
class Env;
}

namespace ringkv {

struct RocksOptions {
  std::string directory;
  std::uint64_t memory_bytes = 512 * kMiB;  // Of the whole node. RocksDB gets a part.
  int max_open_files = 256;
  std::function<void(Duration)> on_sync;     // Told how long each sync of the journal took, on the thread that made it.
  std::function<void(bool began)> on_stall;  // Told when a column family starts or stops holding writes up.
  rocksdb::Env* env = nullptr;               // For tests that cut the power.
  std::function<Status(std::string_view)> check_format;  // Given the stored format before anything is written.
  std::function<void(const std::string&)> warn;  // Told of dropped writes and RocksDB's warnings, on any thread.
  std::function<void()> on_miss;                 // Told each time that get_cached() gives nothing.
};

// Creates the directory if need be. Fails with Cause::kInvalid if it is locked, unreadable or damaged.
Result<std::unique_ptr<Engine>> open_rocks(const RocksOptions& options);

}  // namespace ringkv
