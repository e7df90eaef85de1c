#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "common/ring/layout.hpp"

namespace ringkv {

// Copies of some keys that pass from one member to another.
struct Transfer {
  std::string from;  // Gives them up. Empty when the replica count rises, and nobody does.
  std::string to;    // Empty when the replica count falls, and the copies are only dropped.
  double share = 0;
};

// What a change moves. Shares are in fractions of all keys, as data shares are: 1 is one full copy.
struct Plan {
  double moved_share = 0;
  double minimum_share = 0;  // What the members' data shares rise by. No placement could reach them with less.
  double stray_share = 0;    // Moved between two members that are there both before and after.
  std::vector<Transfer> transfers;
};

// Adds up a plan from the replicas that stretches of the ring, or single keys, have before and after a change.
// Members are matched by name.
class PlanTally {
 public:
  PlanTally(const std::vector<Member>& before, const std::vector<Member>& after);

  // Returns the first of `after` that is not in `before`.
  std::optional<MemberIndex> add(std::span<const MemberIndex> before, std::span<const MemberIndex> after, double share);
  [[nodiscard]] Plan plan() const;

 private:
  // The members from before keep their indexes, and the joiners follow. The last index is for nobody.
  struct Party {
    std::string name;
    bool stays = false;
  };
  std::vector<Party> parties_;
  std::vector<MemberIndex> party_after_;
  std::map<std::pair<MemberIndex, MemberIndex>, double> shares_;
  std::vector<MemberIndex> losers_, gainers_;
};

[[nodiscard]] Plan plan_move(const Layout& before, const Layout& after);

struct MovingArc {
  Arc arc;
  MemberIndex gainer = 0;  // In the later layout. If several gain the arc, the first of them.
};
// The arcs of which some member gains a copy, ascending.
[[nodiscard]] std::vector<MovingArc> moving_arcs(const Layout& before, const Layout& after);

}  // namespace ringkv
