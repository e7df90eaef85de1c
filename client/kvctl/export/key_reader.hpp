#pragma once

#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "ringkv/commands.hpp"

// Turns keys of any type and size into rows, in bounded memory. It uses only Redis's ordinary commands, so the same
// code reads a running Redis and a snapshot of a cluster. Small keys share a round trip.

namespace ringkv::kvctl {

// One database of either.
class Origin {
 public:
  struct Answers {
    // To the first few commands. None at all if the first reply would be too large, or its key was changing.
    std::vector<CommandReply> replies;
    WallTime time;  // From which they count idle times.
  };

  virtual ~Origin() = default;
  // The replies about one key are of one instant, unless it is being watched.
  virtual Result<Answers> ask(std::vector<CommandWords> commands) = 0;

  // The rest are for one whose keys may change.

  // PTTL or PEXPIRETIME, to be asked along with a key's type and value. Empty if the listing was exact.
  [[nodiscard]] virtual std::string_view expiry_command() const { return {}; }
  virtual Status watch(const std::string& /*key*/) { return Status::ok(); }
  // Ends the watch, and says whether the key changed meanwhile.
  virtual Result<bool> unwatch() { return false; }
  // The key changed each time that it was read, so its rows may mix several of its states.
  virtual void note_restless(const std::string& /*key*/) {}
};

struct ListedKey {
  Row row;                // As far as the listing knows it.
  bool whole = false;     // Its value too.
  std::size_t bytes = 0;  // An estimate, if the origin would not refuse a reply that is too large.
};

// Hands over the rows of the keys in order, and none for one that has gone.
Status read_keys(Origin& origin, std::vector<ListedKey> keys, const TakeRow& take);

}  // namespace ringkv::kvctl
