#pragma once

#include <functional>
#include <vector>

#include "node/register/coordinator.hpp"
#include "node/sync/mender.hpp"
#include "node/sync/syncer.hpp"

namespace ringkv {

// Where on the ring a client's request belongs: an Execute, StaleGet, Scan or Repair. Nothing for other messages.
[[nodiscard]] std::optional<Position> position_of(const Message& request, const Ring& ring);

// Coordinates one shard's arcs for one epoch. Destroying it cancels all that is in flight.
class Slice {
 public:
  Slice(Context context, std::vector<ArcIndex> arcs, std::size_t shards, std::function<void(ArcIndex)> on_filled);

  // Takes an Execute, Scan or Repair for one of its arcs.
  void handle(Position position, Message request, Responder responder);
  [[nodiscard]] bool idle() const { return coordinator_.idle() && forwarding_ == 0; }

 private:
  Task<void> forward(NodeId to, Position position, Message request, Responder responder);
  void serve(Position position, Message request, Responder responder);

  Context context_;
  Terms terms_{context_};
  Rounds rounds_{context_, terms_};
  Coordinator coordinator_{context_, terms_, rounds_};
  Mender mender_{context_, rounds_, coordinator_};
  Syncer syncer_;
  std::size_t forwarding_ = 0, walks_ = 0;
  Scope scope_;
};

}  // namespace ringkv
