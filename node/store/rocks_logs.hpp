#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace rocksdb {
class Env;
}

// Two things that RocksDB has no call for, done on the format that its write-ahead log and its manifest share. The
// database must be closed.

namespace ringkv {

enum class LogEnd : std::uint8_t {
  kWhole,    // Or cut short in its last record, which RocksDB passes over by itself.
  kTorn,     // The last record has sectors that were never written. It was not synced, so nobody was told of it.
  kDamaged,  // A record is bad in some other way, or is not the last.
};
[[nodiscard]] LogEnd examine_log(std::string_view log);

// Takes a table file out of the database, which no compaction can do once it is damaged. What it overwrote or erased
// shows again, so all of its range must have been written anew.
Status drop_table(rocksdb::Env& env, const std::string& directory, std::uint32_t family, int level, std::uint64_t file);

}  // namespace ringkv
