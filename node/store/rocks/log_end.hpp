#pragma once

#include <cstdint>
#include <string_view>

// Reads the framing that RocksDB's write-ahead logs and manifests share, and never their records. Votes and snapshots
// are acknowledged from those files, and none of RocksDB's recovery modes tells their loss from a crash: it takes a
// record with a damaged length for the end of the file, and either refuses a torn last record or drops a damaged one.
// The framing is LevelDB's, and is documented on RocksDB's wiki as "Write Ahead Log File Format".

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
[[nodiscard]] LogEnd examine_log(std::string_view log);

}  // namespace ringkv
