#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <unordered_set>

#include "common/net/log_throttle.hpp"
#include "common/net/peers.hpp"
#include "common/net/security.hpp"
#include "common/net/stream.hpp"

namespace ringkv {

// A connection that has not shown the cluster secret, as it begins.
struct Visitor {
  std::string user, password, address;
  std::function<void(const Error&)> turn_away;  // Closes it, unless it is gone. Call it on its loop.
};
// Gives what serves the visitor's requests, or says why nothing will. The handler lives as long as the connection.
using Door = std::function<void(Visitor, std::function<void(Result<Peers::Handler>)>)>;

struct ServerOptions {
  const Security& security;
  NodeId self = NodeId::kNone;
  // On all the loops of the listener. They are counted apart from peers, so that they cannot crowd those out.
  std::atomic<std::size_t>& clients;
  std::size_t max_clients = 0;
  Peers::Handler handler;
  std::function<void(const std::string&)> on_refusal;  // Why a connection was closed. A flood is thinned out.
  Door door;  // Without one there are no users, and the client password opens all that is not for members.
  // The notes in the answer to a client's write, if it has any, even if that client has left.
  std::function<void(const std::string& address, const std::string& user, std::string_view notes)> on_notes;
};

// The other end of TcpNetwork, on one loop: takes requests from many connections, and answers them out of order.
class Server {
 public:
  Server(EventLoop& loop, ServerOptions options);
  ~Server();

  void accept(std::unique_ptr<Stream> stream);

 private:
  class Connection;

  EventLoop& loop_;
  ServerOptions options_;
  LogThrottle refusals_;
  std::unordered_set<std::shared_ptr<Connection>> connections_;
};

}  // namespace ringkv
