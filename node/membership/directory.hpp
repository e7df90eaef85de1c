#pragma once

#include <map>
#include <set>

#include "node/view.hpp"

namespace ringkv {

// This node's copy of the bulletin, and its opinion of who is alive. A node is heard whenever a newer card of it
// arrives, by whatever route, so one bad link makes nobody look dead.
class Directory {
 public:
  // Begins a new life of `self`.
  Directory(const Loop& loop, Card self, const Bulletin& saved);

  // The node's own card comes first.
  Bulletin publish();
  void merge(const Bulletin& bulletin);
  // Forgets nodes that are neither members nor heard from.
  void follow(const Ring& ring);
  void mark_filled(Epoch epoch, std::vector<ArcIndex> arcs);
  void tune(const Tunables& tunables);
  Card& own_card() { return entries_.at(self_).card; }

  [[nodiscard]] View view() const;
  [[nodiscard]] const Tunables& tunables() const { return tunables_; }
  // An empty card for a node never heard of.
  [[nodiscard]] Card card(NodeId node) const;
  [[nodiscard]] Duration silent_for(NodeId node) const;
  // Since it was last heard with no trouble.
  [[nodiscard]] Duration unfit_for(NodeId node) const;
  // Whether anything that should outlive a restart has changed since the last call.
  bool take_unsaved() { return std::exchange(unsaved_, false); }

  static constexpr Duration kDownAfter = 3s;

 private:
  struct Entry {
    Card card;
    Instant heard, fit;
  };
  [[nodiscard]] bool up(const Entry& entry) const;

  const Loop& loop_;
  NodeId self_;
  std::map<NodeId, Entry> entries_;
  std::set<NodeId> members_;
  Tunables tunables_;
  Epoch filled_epoch_ = 0;
  std::vector<ArcIndex> filled_;
  bool unsaved_ = false;
};

}  // namespace ringkv
