#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/base/host.hpp"
#include "node/log/key_tally.hpp"
#include "node/store/store.hpp"

// What a node keeps still for backups and exports. A pin needs no term and no epoch, so it can be read through a ring
// change and after its arc has left. It ends when its client says so, or has been silent for kPinLife.

namespace ringkv {

// Some positions as they were at one instant.
struct Pin {
  Span span;
  std::shared_ptr<Reader> reader;
  WallTime time;
  std::optional<KeyCounts> counted;  // What a scan of all of it must show.
  std::shared_ptr<KeyTally> shown = std::make_shared<KeyTally>();
  bool shows_overdue = false;

  [[nodiscard]] WallTime expired_by() const { return shows_overdue ? WallTime() : time; }
};

// All of a node's. Safe from any thread. It must not outlive the engine.
class Pins {
 public:
  // Fails if so many clients have pins that this one may have none.
  Status admit(std::uint64_t id);
  void add(std::uint64_t id, Pin pin, Instant now);
  [[nodiscard]] std::optional<Pin> find(std::uint64_t id, Position position);
  void keep_until(std::uint64_t id, Instant end);
  void expire(Instant now);

 private:
  struct Lease {
    std::map<std::uint64_t, Pin> pins;  // By where their spans end.
    Instant end;
  };

  std::mutex mutex_;
  std::map<std::uint64_t, Lease> leases_;
};

// Answers an Unpin, or a Scan or a Transact that names a pin, on the loop that the store belongs to.
Task<Message> serve_pinned(Pins& pins, Store& store, Loop& loop, Placement placement, Limits limits, Message request);

}  // namespace ringkv
