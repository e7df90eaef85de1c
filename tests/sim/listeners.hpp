#pragma once

#include <deque>
#include <map>
#include <set>

#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

// A few counters, of which each increment is published, with clients that subscribe to them or cache them. The run
// fails if one hears a number twice or out of order (M2 and M3).
class Listeners {
 public:
  Listeners(Cluster& cluster, std::vector<std::string> counters);

  [[nodiscard]] const std::vector<std::string>& counters() const { return counters_; }
  // Each increment then raises one too.
  void turn_events_on();

  // To that node, or to any. They return its number.
  std::size_t add_subscriber(const std::string& counter, Machine* node = nullptr);
  std::size_t add_cache(bool broadcast, Machine* node = nullptr);
  // It reads the counter, unless it has it or is waiting for it.
  void read_through(std::size_t cache, const std::string& counter);
  // One of those, or a hang-up.
  void stir();
  [[nodiscard]] bool is_connected(std::size_t listener) const { return listeners_.at(listener).stream != nullptr; }
  [[nodiscard]] bool is_listening(std::size_t listener) const { return listeners_.at(listener).since.has_value(); }

  // In a transaction whose home is that key.
  Task<Status> increment(Client& client, std::string counter, std::string home);
  // With no transaction, if the client speaks Redis.
  Task<Status> publish(Client& client, std::string counter);
  Task<Status> do_any(Client& client);

  // Once the faults have stopped. Those that are still connected have missed nothing that was acknowledged, and cache
  // nothing stale (M1, M3 and M4). It ends them.
  void check();

 private:
  struct Listener {
    std::string counter;  // Empty for a cache.
    std::unique_ptr<FakeStream> stream;
    std::optional<Instant> since;  // When it was told that it listens.
    std::set<std::string> heard;
    std::int64_t last = 0, events = 0;
    std::string flaw;  // Which closing it would excuse.
    std::deque<std::string> asked;
    std::map<std::string, std::string> cached;
    bool answers = false;
  };
  struct Acknowledged {
    std::string counter, message;
    Instant began;
  };

  std::size_t add(std::string counter, Machine* node, const std::vector<Words>& commands);
  void take(Listener& listener, const Words& reply);
  void hear(Listener& subscriber, const std::string& channel, const std::string& message);
  const std::string& any_counter() { return counters_[world_.random.below(counters_.size())]; }

  Cluster& cluster_;
  World& world_;
  Client& host_;
  std::vector<std::string> counters_;
  std::deque<Listener> listeners_;
  std::vector<Acknowledged> acknowledged_;
  std::uint64_t lone_messages_ = 0;
  // Some runs have one kind alone, since a subscriber that is closed has its node announce itself again.
  double subscriber_share_ = world_.one_of({0.0, 0.6, 0.6, 1.0});
  bool has_events_ = false;
};

}  // namespace ringkv::sim
