#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace rocksdb {
class Env;
}

// Things that RocksDB has no call for, done on the format that its write-ahead log and its manifest share. The
// database must be closed.

namespace ringkv {

struct LogEnd {
  enum class Kind : std::uint8_t {
    kWhole,
    kCutShort,  // The file ends within its last record. That was not synced, so nobody was told of it.
    kTorn,      // Nor of one that has sectors that were never written.
    kDamaged,   // A record is bad in some other way, or is not the last.
  };
  Kind kind = Kind::kWhole;
  std::uint64_t whole_bytes = 0, bytes = 0;
};
// RocksDB takes a record with a damaged length for the end of the file, and refuses a torn one.
[[nodiscard]] LogEnd examine_log(std::string_view log);

// The name of the manifest that is in use.
Result<std::string> current_manifest(rocksdb::Env& env, const std::string& directory);

// Takes a table file out of the database, which no compaction can do once it is damaged. What it overwrote or erased
// shows again, so all of its range must have been written anew.
Status drop_table(rocksdb::Env& env, const std::string& directory, std::uint32_t family, int level, std::uint64_t file);

}  // namespace ringkv
