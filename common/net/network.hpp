#pragma once

#include <string>

#include "common/base/loop.hpp"
#include "common/base/random.hpp"
#include "common/wire/messages.hpp"

namespace ringkv {

struct Destination {
  std::string address;
  NodeId node = NodeId::kNone;  // If set, another node at that address is as good as none.
  auto operator<=>(const Destination&) const = default;
};

class Network {
 public:
  virtual ~Network() = default;
  // Calls `reply` once, on the caller's loop, after this call has returned and at the latest when `timeout` is up. A
  // failure is an Error, in doubt unless the request certainly never left. An Execute is delivered at most once.
  virtual void call(const Destination& to, Header header, const Message& request, Duration timeout, Reply reply) = 0;
};

// The world of one thread of protocol code. Production passes Asio, and the simulator passes seeded fakes.
struct Env {
  Loop& loop;
  Random& random;
  Network& network;
};

}  // namespace ringkv
