#pragma once

#include <vector>

#include "client/rows/row.hpp"
#include "ringkv/commands.hpp"

// Turns keys of any type and size into rows, in bounded memory. It uses only Redis's ordinary commands, so the same
// code reads a running Redis and a pinned instant of a cluster. Small keys share a round trip.

namespace ringkv::rows {

struct Answers {
  std::vector<CommandReply> replies;  // To the first few commands. None if the first reply would be too large.
  WallTime time;                      // From which they count idle times.
};

// One database of either.
struct Origin {
  std::function<Result<Answers>(std::vector<CommandWords>)> ask;

  // The rest is for one whose keys may change.
  std::string expiry_command;  // PTTL or PEXPIRETIME, to be asked along with a key's type and value.
  // A key is read between a WATCH and an empty transaction, which shows whether it changed. It cannot be read inside
  // one, since a Redis that is over its maxmemory queues nothing.
  bool watches = false;
  // The key changed each time that it was read, so its rows may mix several of its states.
  std::function<void(const std::string&)> note_restless;

  // For either. Whether the fields of each hash must be asked for their deadlines.
  bool has_field_deadlines = false;
};

struct ListedKey {
  Row row;                // As far as the listing knows it.
  bool whole = false;     // Its value too.
  std::size_t bytes = 0;  // An estimate, if the origin would not refuse a reply that is too large.
};

// In an array of names and values. Empty if it is not there.
[[nodiscard]] std::string field_of(const CommandReply& reply, std::string_view name);

// Hands over the rows of the keys in order, and none for one that has gone.
Status read_keys(const Origin& origin, std::vector<ListedKey> keys, const TakeRow& take);

}  // namespace ringkv::rows
