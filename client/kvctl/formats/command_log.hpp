#pragma once

#include "client/kvctl/formats/database_map.hpp"
#include "common/rdb/byte_reader.hpp"
#include "ringkv/commands.hpp"

namespace ringkv::kvctl {

// One command that a Redis has run, as ringkv is to run it.
struct Replay {
  Database database = 0;
  CommandWords words;       // None if it changes no key that is imported.
  bool may_fail = false;    // Another primary of a Redis Cluster may have done the same already.
  bool needs_copy = false;  // It has no equal here, and only a new snapshot shows what it did. `words` name it.
  bool is_inside = false;   // Of a MULTI whose EXEC is yet to come.

  // Where to go on from once it has run.
  std::uint64_t end = 0, selected = 0;
};

// The writes of a Redis, as it appends them to a file and sends them to its replicas.
class CommandLog {
 public:
  struct Options {
    DatabaseMap databases;
    std::uint64_t selected = 0;
    bool is_shard = false;  // The Redis has only some slots of a Redis Cluster.
  };

  CommandLog(rdb::ByteReader& in, const Options& options) : in_(in), options_(options) {}

  // Nothing at the end. It fails, naming the offset, at what is malformed, cut short, too large or unknown to ringkv.
  Result<std::optional<Replay>> next();

 private:
  CommandWords read_words();
  std::uint64_t read_count(char mark);
  Result<Replay> translate(CommandWords words);
  Result<Replay> between_databases(Replay replay, bool is_imported) const;

  rdb::ByteReader& in_;
  Options options_;
  bool is_inside_ = false;
};

// Of a FUNCTION. The cluster may have the library already: from another primary of a Redis Cluster, or from before.
void allow_for_repeats(Replay& replay);
// The earliest deadline that the command may give to a field of a hash.
[[nodiscard]] WallTime first_field_deadline(const CommandWords& words);

}  // namespace ringkv::kvctl
