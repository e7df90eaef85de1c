#pragma once

#include <functional>
#include <memory>
#include <string>
#include <unordered_set>

#include "common/net/log_throttle.hpp"
#include "common/net/peers.hpp"
#include "common/net/security.hpp"
#include "common/net/stream.hpp"

namespace ringkv {

struct ServerOptions {
  std::string address;
  const Security& security;
  NodeId self = NodeId::kNone;
  // Counted apart, so that clients cannot crowd out peers.
  std::size_t max_clients = 0, max_peers = 0;
  Peers::Handler handler;
  std::function<void(const std::string&)> on_refusal;  // Why a connection was closed. A flood is thinned out.
};

// The other end of TcpNetwork: takes requests from many connections, and answers them out of order.
class Server {
 public:
  static Result<std::unique_ptr<Server>> open(EventLoop& loop, ServerOptions options);
  Server(EventLoop& loop, ServerOptions options) : loop_(loop), options_(std::move(options)) {}
  ~Server();

  [[nodiscard]] std::uint16_t port() const { return listener_->port(); }
  [[nodiscard]] std::size_t clients() const { return clients_; }

 private:
  class Connection;

  EventLoop& loop_;
  ServerOptions options_;
  std::size_t clients_ = 0;
  LogThrottle refusals_;
  std::unordered_set<std::shared_ptr<Connection>> connections_;
  std::unique_ptr<Listener> listener_;
};

}  // namespace ringkv
