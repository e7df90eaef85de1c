#pragma once

#include <functional>
#include <map>
#include <vector>

#include "node/base/view.hpp"
#include "node/messages/post.hpp"

namespace ringkv {

// M1: keeps the members' copies of this node's interests up to date, and fetches theirs when it starts. A node has one,
// on the loop of one shard.
//
// A member that an announcement does not reach may publish without knowing of the new subscribers. They are in doubt
// until it answers, and are closed if it has published meanwhile, or can no longer say.
class Announcer {
 public:
  // `close` is for this node's listener.
  Announcer(Post post, NodeId self, const ViewPtr& view, std::function<void(Missed)> close)
      : post_(post), self_(self), view_(view), close_(std::move(close)) {}

  [[nodiscard]] Interests& interests() const { return post_.interests; }
  [[nodiscard]] Loop& loop() const { return post_.router.env().loop; }
  // From any loop, where `done` is called once every live member knows of the changes so far.
  void announce(Loop& from, Job done = [] {});

  void note_ring(RingPtr ring);
  Message serve(const Announce& news);

 private:
  struct Doubt {
    Instant since;  // Subscriptions that are older are known there.
    std::uint64_t life = 0, version = 0;
    bool may_be_running = false;
  };

  Task<void> announce_changes();
  Task<void> tell(std::vector<NodeId> nodes, Announce news, Instant since);
  Task<void> keep_telling(NodeId node);
  Task<void> ask_around();
  void settle(NodeId node, const Announced& answer);
  [[nodiscard]] std::vector<NodeId> others() const;
  [[nodiscard]] std::uint64_t life_of(NodeId node) const;

  Post post_;
  NodeId self_;
  const ViewPtr& view_;
  std::function<void(Missed)> close_;
  RingPtr ring_;
  std::vector<Job> waiting_;
  std::map<NodeId, Doubt> doubts_;
  std::set<NodeId> being_told_;
  bool announcing_ = false, has_asked_ = false;
  Scope scope_;
};

}  // namespace ringkv
