#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <unordered_set>

#include "common/net/log_throttle.hpp"
#include "common/net/stream.hpp"
#include "node/host.hpp"
#include "node/redis/session.hpp"

namespace ringkv::redis {

class Connection;

struct ServerOptions {
  NodeId self = NodeId::kNone;
  std::string address;
  const Security& security;
  bool cluster = false;  // Look like a Redis Cluster rather than one server.
  std::size_t max_connections = 10'000;
  std::function<Description()> describe;  // The node itself, on this loop.
  bool by_key = false;                    // As in Service.
  std::function<Vitals()> vitals;
  data::NodeScripts& scripts;
  Duration script_timeout = 5s;
};

// The Redis listener of a node. It belongs to the router's loop, and destroying it closes every connection.
class Server {
 public:
  static Result<std::unique_ptr<Server>> open(EventLoop& loop, Router& router, const ServerOptions& options, Log log);

  // Call as soon as the node's ring changes, or its knowledge of who is up and where.
  void note_topology_change() { service_.slots_outdated = true; }
  // Takes a Publish or a Census.
  Subscribers reach_subscribers(const Message& request);
  [[nodiscard]] std::size_t clients() const { return connections_.size(); }

 private:
  Server(Router& router, const ServerOptions& options, Log log);

  void accept(std::unique_ptr<Stream> stream);
  Task<void> serve(std::unique_ptr<Stream> stream);
  void account(std::ptrdiff_t change);

  Service service_;
  LogThrottle strangers_log_, limit_log_;
  std::unordered_set<Connection*> connections_;
  std::ptrdiff_t held_bytes_ = 0;  // By all of them.
  bool shedding_ = false;
  std::unique_ptr<Listener> listener_;
  Scope scope_;
};

}  // namespace ringkv::redis
