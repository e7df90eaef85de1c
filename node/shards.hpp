#pragma once

#include <memory>
#include <vector>

#include "node/shard.hpp"

namespace ringkv {

// All the shards, as the main loop sees them. It is the only code that crosses between their threads.
class Shards {
 public:
  // `events` are called on the main loop.
  Shards(const Host& host, NodeId self, const NodeOptions& options, const Shard::Events& events);

  // Hands a request to the shard of its arc.
  void route(const Ring& ring, Message request, Reply reply);
  void set_view(const ViewPtr& view);

  // Returns the node's floor.
  Task<Floor> pause();
  void resume(const RingPtr& ring, const Floor& floor, const std::map<ArcIndex, Ballot>& promises = {});

  // The worst among them.
  Task<DiskHealth> check_disks();
  Task<bool> idle();
  void add_counters(Description& description) const;

 private:
  template <class Function>
  void on_shard(std::size_t index, Function function);
  template <class... Arguments>
  std::function<void(Arguments...)> back_on_main(std::size_t index, std::function<void(Arguments...)> callback);
  template <class T, class Function>
  Task<std::vector<T>> ask_each(Function function);
  void send(std::size_t index, Message request, Reply reply);
  template <class Request>
  Task<void> scatter(Request request, Reply reply);

  Loop& main_;
  std::vector<Loop*> loops_;
  std::vector<std::unique_ptr<Shard>> shards_;
  Scope scope_;
};

}  // namespace ringkv
