#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "common/wire/gossip.hpp"
#include "node/base/cluster_clock.hpp"

namespace ringkv {

// Reads the members' wall clocks by round trips, as in Cristian's algorithm, and takes their median.
//
// Of three clocks or more, one that is wrong is outvoted. Between two that disagree, the time that the members last
// agreed on decides, as either node remembers it. If that does not tell, the time is the earlier and the gap is doubt,
// which is added to every time to live. Keys then expire late, and never early.
class Clocks {
 public:
  // `saved` is what agreed() gave in the node's last life.
  Clocks(const Loop& loop, NodeId self, const AgreedTime& saved);

  void follow(const Ring& ring);
  // Takes the answer to a request that was sent at `asked`. A message that came unasked may be of any age.
  void read(const GossipState& answer, Instant asked);
  // Call it before the others below. True if this node's clock has stepped, so that the members' must be read again.
  bool update();

  [[nodiscard]] const ClusterClock& clock() const { return clock_; }
  // How far this node's clock is ahead, if it is wrong, and otherwise zero.
  [[nodiscard]] Duration own_error() const { return own_error_; }
  [[nodiscard]] AgreedTime agreed() const;
  // Whether another member has answered since the start.
  [[nodiscard]] bool has_company() const { return has_company_; }
  // Whether agreed() has changed since the last call.
  bool take_unsaved() { return std::exchange(unsaved_, false); }

 private:
  using Basis = AgreedTime::Basis;
  // A lead, and why it is believed.
  struct Belief {
    Duration lead{};
    Basis basis = Basis::kNone;
  };
  struct Reading {
    Duration least{}, most{};  // The lead of that node's clock is between these.
    Instant asked;
    Belief belief;  // That node's, with the lead over its wall clock.

    [[nodiscard]] Duration estimate(Duration own) const;
  };
  struct Interval {
    Duration earliest{}, latest{};
  };

  Interval choose(Duration own);
  [[nodiscard]] Interval choose_alone(Duration own) const;
  Interval choose_between(Duration own, const Reading& other);
  Interval believe(Duration lead, Basis basis);
  [[nodiscard]] bool is_confirmed(const Interval& chosen, Duration own) const;

  const Loop& loop_;
  NodeId self_;
  std::set<NodeId> others_;  // The members, but for this node.
  bool in_ring_ = false, needs_company_ = false, has_company_ = false, unsaved_ = false;
  std::map<NodeId, Reading> readings_;
  Belief belief_;
  std::optional<Duration> floor_;  // The time that was saved, as a lead. It cannot be earlier than that now.
  Instant stepped_at_ = Instant::min(), confirm_by_;
  ClusterClock clock_;
  Duration own_error_{};
};

}  // namespace ringkv
