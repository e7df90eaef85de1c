#pragma once

#include <map>
#include <memory>

#include "common/net/event_loop.hpp"
#include "common/net/network.hpp"
#include "common/net/security.hpp"

namespace ringkv {

// The real Network: one connection to each destination, opened on demand, with many requests in flight.
class TcpNetwork final : public Network {
 public:
  TcpNetwork(EventLoop& loop, Security& security) : loop_(loop), security_(security) {}
  ~TcpNetwork() override;

  // Who this process says it is in handshakes. A client is nobody.
  void set_identity(NodeId self) { self_ = self; }
  void call(const Destination& to, Header header, const Message& request, Duration timeout, Reply reply) override;

 private:
  class Link;
  EventLoop& loop_;
  Security& security_;
  NodeId self_ = NodeId::kNone;
  std::map<Destination, std::shared_ptr<Link>> links_;
};

// Everything that one thread of protocol code needs from the real world.
struct RealEnv {
  explicit RealEnv(Security& security) : network(loop, security) {}

  EventLoop loop;
  Random random{fresh_seed()};
  TcpNetwork network;

  Env env() { return {loop, random, network}; }
};

}  // namespace ringkv
