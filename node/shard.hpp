#pragma once

#include <functional>
#include <map>
#include <optional>

#include "node/slice.hpp"

namespace ringkv {

[[nodiscard]] inline std::size_t shard_of(ArcIndex arc, std::size_t shards) { return arc % shards; }

// One thread's share of a node: the replica and the coordinator of every n-th arc. Call it only on its own loop.
class Shard {
 public:
  // These are called on the shard's loop.
  struct Events {
    std::function<void(NodeId)> other_epoch;
    std::function<void(Epoch, ArcIndex)> filled;
  };

  Shard(const Host& host, std::size_t index, NodeId self, const NodeOptions& options, Events events);

  void handle(Message request, Reply reply);
  void set_view(ViewPtr view);

  // The barrier between epochs: stops admitting, and calls back once all that it admitted is on disk.
  void pause(std::function<void(Floor)> done);
  void resume(RingPtr ring, const Floor& floor, const std::map<ArcIndex, Ballot>& promises);

  [[nodiscard]] DiskHealth check_disk();
  [[nodiscard]] bool idle() const { return !slice_ || slice_->idle(); }
  [[nodiscard]] const Replica& replica() const { return replica_; }

 private:
  [[nodiscard]] bool holds(ArcIndex arc) const;
  void serve_client(Position position, Message request, Responder responder);
  void serve_coordinator(Message request, Replica::Answer answer);

  Env env_;
  std::size_t index_, count_;
  NodeId self_;
  Limits limits_;
  Events events_;
  Store store_;
  Replica replica_;
  Peers peers_;
  ViewPtr view_ = std::make_shared<View>();
  RingPtr ring_;  // Null while paused.
  std::optional<Slice> slice_;
};

}  // namespace ringkv
