#pragma once

#include <cstddef>
#include <list>
#include <memory>
#include <string>

#include "common/net/byte_stream.hpp"
#include "common/net/log_throttle.hpp"
#include "node/base/host.hpp"
#include "node/redis/session.hpp"
#include "node/redis/whole_cluster.hpp"

namespace ringkv::redis {

class Connection;

// One thread's connections of the Redis listener. It belongs to the router's loop, and destroying it closes them.
class Server {
 public:
  Server(Services& all, Router& router, Announcer& announcer, Profile& profile, Headroom& headroom,
         const ServerOptions& options, Log log);

  void accept(std::unique_ptr<ByteStream> stream);
  // Stops gracefully, in the stages of Stop: each command that was begun is answered, and no other has any effect.
  // Calls `done` when the connections are closed, within a bounded time. Stop accepting first, and keep the router
  // working until then.
  void stop(Job done) { scope_.spawn(wind_down(std::move(done))); }
  // Call as soon as the node's ring changes, or its knowledge of who is up and where.
  void note_topology(std::shared_ptr<const Description> node);
  // Takes a Publish or a Census, for the subscribers of all threads.
  void reach_subscribers(Message request, Host::OnSubscribers done);
  // For the connections of all threads. Give them all to the same thread.
  void control_clients(ControlClients order, Host::OnControlled done) {
    remote_.serve(std::move(order), std::move(done));
  }

  [[nodiscard]] Loop& loop() const { return service_.loop(); }

 private:
  Task<void> wind_down(Job done);
  Task<void> serve(std::unique_ptr<ByteStream> stream);
  void account(std::ptrdiff_t change);
  void shed();

  Service service_;
  LogThrottle strangers_log_, limit_log_;
  std::list<Connection*> connections_;  // The oldest first.
  std::ptrdiff_t held_bytes_ = 0;       // By all of them.
  bool shedding_ = false;
  Notifier closed_{service_.loop()};
  RemoteCommands remote_{service_};
  Scope scope_;
};

}  // namespace ringkv::redis
