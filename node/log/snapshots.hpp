#pragma once

#include <map>
#include <memory>

#include "node/log/key_tally.hpp"
#include "node/log/pacer.hpp"
#include "node/log/replica.hpp"

namespace ringkv {

// The snapshots that other nodes are copying from one shard. Each is the records as of one instant, which the engine
// keeps until the last chunk has gone or the copier falls silent. The last chunk goes only if all of them together have
// as many keys as the log has counted, so no copy is ever replaced by a shorter one.
class Snapshots {
 public:
  explicit Snapshots(const Context& context) : context_(context), pacer_(context) {}

  // Answers a Copy whose claim has been admitted.
  Task<Message> serve(Replica& replica, Copy request);
  // Call every so often.
  void tick();

 private:
  struct Open {
    std::shared_ptr<Reader> reader;
    Instant forgotten_at;
    std::optional<KeyCounts> counted;
    KeyTally shown;
  };

  Status check_count(Replica& replica, const Copy& request, const Chunk& chunk);

  const Context& context_;
  Pacer pacer_;
  std::map<std::uint64_t, Open> open_;
};

}  // namespace ringkv
