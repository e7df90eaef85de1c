#pragma once

#include <optional>

#include "node/health/readiness.hpp"
#include "node/membership/driver.hpp"
#include "node/membership/gossiper.hpp"
#include "node/membership/move_pace.hpp"
#include "node/server/shards.hpp"
#include "node/store/schema.hpp"

namespace ringkv {

// A node's life in its cluster: finding it, adopting each ring, and leaving.
class Membership {
 public:
  Membership(const Host& host, const NodeOptions& options, const Saved& saved, Shards& shards);

  // Blocks. The node's new life is on disk before anyone hears of it.
  Status start(const Saved& saved);
  // Any request that is not about keys.
  void handle(Header header, Message request, Reply reply);
  void catch_up_with(NodeId node) { gossiper_.tell(node); }
  void note_filled(Epoch epoch, std::vector<ArcIndex> arcs);
  // Tells the others not to count on this node any more. It still serves whoever asks.
  void announce_stop();
  // The same, and from now on clients are turned away, so that other replicas take over.
  void refuse_clients();

  [[nodiscard]] const Standing& standing() const { return standing_; }
  // Whether the node may vote or coordinate. Fails until its data directory is proven not to be a copy.
  Status may_vote() const;
  // Whether clients may be served.
  Status admits_clients() const;
  Status ready() const;
  // Fails while the disk is full and another member's is not, so that clients who can choose go elsewhere.
  Status has_room() const;
  // Fails from when it has been away until it has what it missed. A full disk is left to has_room().
  Status has_caught_up() const;
  // Fails while release 1 coordinates some keys, since it cannot run what this node's Redis listener sends.
  Status reaches_all_keys() const;
  Description describe(Header header);

 private:
  void offer(RingPtr ring);
  Task<void> adopt();
  void enter(RingPtr ring);
  Task<void> leave(RingPtr ring, Exit exit);
  void refuse(std::string message);
  Task<void> begin_life();
  Task<void> watch_disks();
  Vitals measure() const;
  void note_progress();
  void set_trouble(const DiskHealth& disk);
  void set_space(const DiskSpace& disk);
  Task<void> mend_damage();
  void reopen(std::string why);

  Task<Message> answer(Header header, Message request);
  Task<Message> reserve(Header header, RingPtr ring);
  Task<Message> answer_gossip(Header header, Gossip gossip);
  Task<Message> tune(Tune request);

  const Host& host_;
  Shards& shards_;
  Standing standing_;
  Gossiper gossiper_;
  Agreement agreement_;
  Driver driver_;
  Readiness readiness_;
  RingPtr latest_;  // The newest known to be chosen, which may not be stored yet.
  RingPtr reservation_;
  MovePace pace_;
  bool greeted_ = false, adopting_ = false, stopping_ = false, leaving_ = false, reopening_ = false;
  bool refuses_clients_ = false;
  bool served_ = false;  // This process has been an acknowledged member.
  std::vector<Inbox<bool>::Sender> adoption_waiters_;
  Scope scope_;
};

}  // namespace ringkv
