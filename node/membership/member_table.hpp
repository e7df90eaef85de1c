#pragma once

#include <functional>
#include <map>
#include <vector>

#include "node/base/view.hpp"
#include "node/membership/ancestry.hpp"
#include "node/membership/clocks.hpp"

namespace ringkv {

// This node's copy of the gossip state, and its opinion of who is alive. A node is heard whenever a newer status of it
// arrives, by whatever route, so one bad link makes nobody look dead.
class MemberTable {
 public:
  // Begins a new life of `self`. `measure` fills in its vitals whenever its status is published.
  MemberTable(const Loop& loop, NodeStatus self, const GossipState& saved, std::function<Vitals()> measure);

  // The node's own status comes first.
  GossipState publish();
  // The same, with what only the next life of this node needs.
  GossipState record();
  // With no other statuses than these.
  GossipState publish(std::initializer_list<NodeId> others);
  // Passes over the statuses of nodes that are unproven, or that run on an outdated copy of their directory.
  void merge(const GossipState& gossip_state);
  // Compares this node's clock with the members'. Call it before view(). True if this node's has stepped.
  bool check_clock();
  Clocks& clocks() { return clocks_; }
  // Forgets nodes that are neither members nor heard from.
  void follow(const Ring& ring);
  // A call to that node has ended. Returns whether that changes NodeStatus::unreachable.
  bool note_call(NodeId node, bool answered);
  // The nodes that are up, and that the last call did not reach.
  [[nodiscard]] std::vector<NodeId> failing() const;
  void mark_filled(Epoch epoch, std::vector<ArcIndex> arcs);
  void tune(const Tunables& tunables);
  NodeStatus& own_status() { return entries_.at(self_).status; }

  // Whether this node's data directory is not descended from a state in which it was known.
  [[nodiscard]] bool lacks(const Lineage& known) const;
  // A node's last state before a restart is kept, and shown to it, until it has answered without objecting. One of this
  // node itself is a state that it was found to lack.
  [[nodiscard]] std::vector<Sighting> sightings_of(NodeId node) const;
  void keep(const Sighting& sighting);
  void settle(const std::vector<Sighting>& sightings);

  [[nodiscard]] View view() const;
  // Where the node was in its last life, if it had one.
  [[nodiscard]] const std::string& former_address() const { return former_address_; }
  [[nodiscard]] const Tunables& tunables() const { return tunables_; }
  // An empty status for a node never heard of.
  [[nodiscard]] NodeStatus status_of(NodeId node) const;
  [[nodiscard]] Duration silent_for(NodeId node) const;
  // Since it was last heard with no trouble.
  [[nodiscard]] Duration unfit_for(NodeId node) const;
  // Whether anything that should outlive a restart has changed since the last call.
  bool take_unsaved() { return std::exchange(unsaved_, false); }

  static constexpr Duration kDownAfter = 3s;

 private:
  struct Entry {
    NodeStatus status;
    Instant heard, fit;
    bool member = false;
    std::optional<Instant> failing_since;  // The first call that it left unanswered while it was up, in this life.
  };
  [[nodiscard]] bool up(const Entry& entry) const;

  const Loop& loop_;
  NodeId self_;
  std::function<Vitals()> measure_;
  std::string former_address_;
  Clocks clocks_;
  Ancestry ancestry_;
  std::vector<Sighting> sightings_;
  std::map<NodeId, Entry> entries_;
  Tunables tunables_;
  Epoch filled_epoch_ = 0;
  std::vector<ArcIndex> filled_;
  bool unsaved_ = false;
};

}  // namespace ringkv
