#pragma once

#include <deque>

#include "node/redis/server.hpp"
#include "node/server/node.hpp"

namespace ringkv {

// A node's Redis listener, apart from its sockets: a server, with a router of its own, on the loop of each shard. Call
// it on the main loop, unless a function says otherwise. Destroy it before the node, once no loop runs.
class RedisFront {
 public:
  struct Shard {
    Env env;
    Peers::Handler handler;  // Takes requests to the node, on that loop.
  };

  // Before any shard's loop runs.
  RedisFront(Node& node, Loop& main, const std::vector<Shard>& shards, const redis::ServerOptions& options,
             const Log& log);

  // These are called on that shard's loop. The last two are for Host::subscribers and Host::clients.
  void accept(std::size_t shard, std::unique_ptr<ByteStream> stream);
  void reach_subscribers(std::size_t shard, Message&& request, Host::OnSubscribers done);
  void control_clients(std::size_t shard, ControlClients order, Host::OnControlled done);

  // For Host::topology_changed.
  void note_topology();
  // As redis::Server::stop(), on all shards at once.
  Task<void> stop();
  [[nodiscard]] std::size_t connections() const { return services_.connections; }

 private:
  Node& node_;
  Loop& main_;
  redis::Services services_;
  std::deque<Router> routers_;
  std::deque<redis::Server> servers_;
};

}  // namespace ringkv
