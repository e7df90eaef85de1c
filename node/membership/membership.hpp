#pragma once

#include <functional>
#include <vector>

#include "node/membership/bootstrap.hpp"
#include "node/membership/driver.hpp"
#include "node/membership/gossiper.hpp"
#include "node/membership/move_pace.hpp"
#include "node/store/schema.hpp"

namespace ringkv {

// A node's life in its cluster: finding it, adopting each ring, and leaving.
class Membership {
 public:
  // What it needs of the rest of the node. All are called on the main loop.
  struct Hooks {
    // The barrier between epochs, in three steps. The first stops admitting, and waits until all admitted is on disk.
    std::function<Task<void>()> pause;
    // Returns what must be stored together with the ring. May be called again with another.
    std::function<std::vector<Edit>(const RingPtr&)> prepare;
    // In the ring last prepared, or else the one that the node was opened with.
    Job resume;
    std::function<void(const ViewPtr&)> set_view;
    std::function<Vitals()> vitals;
    Job describing;  // The last chance to correct the node's own status before a client reads it.
  };

  Membership(const Host& host, const NodeOptions& options, const Saved& saved, Hooks hooks);

  // Blocks. Call it before start(), so that the node's new life is on disk before anyone hears of it.
  Status save_new_life();
  void start();
  // Any request that is not about keys.
  void handle(Header header, Message request, Reply reply);
  void catch_up_with(NodeId node) { gossiper_.tell(node); }
  void note_filled(Epoch epoch, std::vector<ArcIndex> arcs);
  // Call often, for the estimate of when a move will end.
  void note_progress();
  // Tells the others not to count on this node any more. It still serves whoever asks.
  void announce_stop();
  // The same, and from now on clients are turned away, so that other replicas take over.
  void refuse_clients();

  // Call after changing the node's own status, for the change to take effect here.
  void update_view() { gossiper_.update_view(); }
  // Tells every node of that status now, and not in the next rounds of gossip.
  void announce_status();

  Standing& standing() { return standing_; }
  [[nodiscard]] bool is_stopping() const { return stopping_; }
  // Whether it is between two rings, or on its way out of the last.
  [[nodiscard]] bool is_in_transition() const { return adopting_ || leaving_; }
  // Whether the node may vote or coordinate. Fails until its data directory is proven not to be a copy.
  Status may_vote() const;
  // Whether clients may be served.
  Status admits_clients() const;
  // Whether it is a member that is fit, may vote, admits clients and hears a quorum.
  Status can_serve() const;
  Description describe(Header header);

 private:
  void offer(RingPtr ring);
  Task<void> adopt();
  void enter(RingPtr ring);
  Task<void> leave(RingPtr ring, Exit exit);
  void refuse(std::string message);
  Task<void> begin_life();
  Task<void> start_over();

  [[nodiscard]] bool is_member() const { return standing_.ring && !leaving_; }
  Task<Message> serve(Header header, Ping request);
  Task<Message> serve(Header header, Describe request);
  Task<Message> serve(Header header, Reserve request);
  Task<Message> serve(Header header, Gossip gossip);
  Task<Message> serve(Header header, Propose proposal);
  Task<Message> serve(Header header, Submit request);
  Task<Message> serve(Header header, Cancel request);
  Task<Message> serve(Header header, Tune request);

  const Host& host_;
  Hooks hooks_;
  Standing standing_;
  Gossiper gossiper_;
  Agreement agreement_;
  Driver driver_;
  Bootstrap bootstrap_;
  RingPtr latest_;  // The newest known to be chosen, which may not be stored yet.
  RingPtr reservation_;
  MovePace pace_;
  bool greeted_ = false, adopting_ = false, stopping_ = false, leaving_ = false;
  bool refuses_clients_ = false;
  bool served_ = false;  // This process has been an acknowledged member.
  std::vector<Inbox<bool>::Sender> adoption_waiters_;
  Scope scope_;
};

}  // namespace ringkv
