#pragma once

#include "common/rdb/byte_reader.hpp"
#include "common/rdb/value.hpp"

// Reads the snapshots of Redis 2.6 to 8.8 and of Valkey up to 9, from a file or a socket. It holds one string or one
// block of elements at a time, and one group of a stream.

namespace ringkv::rdb {

class SnapshotSink : public ValueSink {
 public:
  // The key's value comes between these two.
  virtual Status begin_key(std::uint64_t database, std::string key, std::optional<WallTime> deadline) = 0;
  virtual Status end_key() = 0;
  // The source of a library of functions.
  virtual Status library(std::string code) = 0;
  // What the server noted of itself, such as "repl-stream-db".
  virtual void note(std::string_view /*name*/, std::string_view /*value*/) {}
  // What that module saved beside the keys was passed over.
  virtual void module_data(std::string_view /*module*/) {}
};

// Consumes one snapshot and nothing after it. The checksum comes last, so the sink may be given what turns out to be
// altered. An error of the bytes names its offset, and its key if it has one. Any other comes back as it was.
Status read_snapshot(ByteReader& in, SnapshotSink& sink);

}  // namespace ringkv::rdb
