#pragma once

#include <memory>

#include "common/base/task.hpp"
#include "node/base/host.hpp"
#include "node/data/scripts/node_scripts.hpp"

namespace ringkv {

class Announcer;
class Headroom;
class Profile;

// A whole node, apart from its sockets, threads and disk. Call all but handle() and time() only on the main loop.
class Node {
 public:
  // Reads the stored state, blocking, and starts. Fails with Cause::kInvalid if the node must not run on this data.
  static Result<std::unique_ptr<Node>> open(Host host, NodeOptions options);
  ~Node();

  // Call it on the loop of that shard, where `reply` is called too: possibly inside this call, or while the node is
  // destroyed.
  void handle(std::size_t shard, Header header, Message&& request, Reply reply);
  // The cluster's time. Call it on the loop of that shard.
  [[nodiscard]] WallTime time(std::size_t shard) const;
  // Likewise. As RouterOptions::local_promise.
  [[nodiscard]] Ballot promise_at(std::size_t shard, Position position) const;
  // Use it on the loop of that shard.
  Headroom& headroom(std::size_t shard);

  [[nodiscard]] NodeId id() const;
  // The ring it has stored, or null.
  [[nodiscard]] RingPtr ring() const;
  // Whether it serves, or why not.
  Status ready() const;
  [[nodiscard]] Description describe();
  data::NodeScripts& scripts();
  Announcer& announcer();
  // Use it on the loop of that shard.
  Profile& profile(std::size_t shard);
  // Of the whole cluster. Empty if it is in none.
  Task<Activity> activity();
  // The first step of any planned end: it is no longer ready, and the others know. It goes on serving, so that its
  // host can answer the Redis clients even if no other replica could take over.
  void announce_stop();
  // Turns new requests away, so that clients fail over, and lets those in flight finish.
  Task<void> hand_over();

 private:
  struct Parts;
  explicit Node(std::unique_ptr<Parts> parts);
  std::unique_ptr<Parts> parts_;
};

}  // namespace ringkv
