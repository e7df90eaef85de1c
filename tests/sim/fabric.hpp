#pragma once

#include <deque>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "common/net/network.hpp"
#include "common/wire/codec.hpp"
#include "tests/sim/world.hpp"

namespace ringkv::sim {

// A machine, as the network sees it.
struct Site {
  std::uint32_t number = 0;
  std::string name;
  std::uint64_t messages_sent = 0;
};

// A message on its way.
struct Envelope {
  Site& from;
  const Site& to;
  Header header;
  const Message& message;

  template <class T>
  [[nodiscard]] const T* as() const {
    return std::get_if<T>(&message);
  }
};

// What happens to messages at random.
struct Weather {
  Duration latency = 100us;  // One way, give or take a half.
  double loss = 0, duplication = 0, delay = 0;
  Duration worst_delay{};
  std::optional<std::size_t> unlucky_kind;  // The index in Message of a kind that is often late.
  bool steady = false;                      // The latency is exact, and new sockets neither split nor stall.

  [[nodiscard]] Duration draw_latency(Random& random) const { return steady ? latency : Lag{latency}.draw(random); }
};

enum class Fate : std::uint8_t { kPass, kDrop, kHold };

// Carries calls between all processes.
class Fabric {
 public:
  struct Server {
    Site& site;
    std::vector<FakeLoop*> loops;  // Each caller is served by one.
    NodeId id;
    std::function<void(std::size_t loop, Header, Message&&, Reply)> handle;
  };

  explicit Fabric(World& world) : world_(world) {}

  Site& add_site(std::string name);
  void listen(const std::string& address, Server server);
  // The kernel of a killed process resets its connections. A machine without power says nothing.
  void close(const std::string& address, bool reset);
  void call(Site& from, FakeLoop& loop, const Destination& to, Header header, const Message& request, Duration timeout,
            Reply reply);

  // One way only.
  void cut(const Site& from, const Site& to, Duration duration);
  Instant cut_until(const Site& from, const Site& to) { return link(from, to).cut_until; }
  // Ends every cut and all bad weather.
  void calm();
  // Sends on what the script held.
  void release();

  Weather weather;
  std::size_t frame_bytes = kMaxFrameBytes;     // A longer message fails the run, as no real connection would carry it.
  std::function<Fate(const Envelope&)> script;  // Sees each message first.
  // Statuses arrive as release 2 passes them on. Each node then takes all others to be old, and none opens the gate.
  bool hides_release = false;

 private:
  struct Call;
  struct Listener {
    Server server;
    std::deque<std::weak_ptr<Call>> calls;
  };
  struct Link {
    Instant cut_until, last_arrival;
  };

  Link& link(const Site& from, const Site& to) { return links_[std::uint64_t{from.number} << 32 | to.number]; }
  void answer(const Server& server, const std::shared_ptr<Call>& call, Header header, Message message);
  // Calls `deliver` with each copy of the message that arrives.
  template <class Deliver>
  void transmit(const Envelope& envelope, FakeLoop& receiver, Deliver deliver);
  void check_size(const Envelope& envelope);
  Fate fate_of(const Envelope& envelope);
  Instant arrival(const Envelope& envelope);

  World& world_;
  std::deque<Site> sites_;
  std::deque<Listener> listeners_;
  std::unordered_map<std::string, Listener*> listening_;
  std::unordered_map<std::uint64_t, Link> links_;
  std::vector<std::pair<FakeLoop*, Job>> held_;
};

// One loop's way into the fabric.
class FakeNetwork final : public Network {
 public:
  FakeNetwork(Fabric& fabric, Site& site, FakeLoop& loop) : fabric_(fabric), site_(site), loop_(loop) {}

  void call(const Destination& to, Header header, const Message& request, Duration timeout, Reply reply) override {
    fabric_.call(site_, loop_, to, header, request, timeout, std::move(reply));
  }

 private:
  Fabric& fabric_;
  Site& site_;
  FakeLoop& loop_;
};

}  // namespace ringkv::sim
