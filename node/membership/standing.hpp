#pragma once

#include "common/net/peers.hpp"
#include "node/membership/member_table.hpp"
#include "node/store/disk.hpp"

namespace ringkv {

// For a node of release 2, which would take a ring without its grouping, and pass it on so.
inline Error too_old_to_join() {
  return {Cause::kForeign, "its cluster has been upgraded, and admits no more nodes of release 2; upgrade this node"};
}

// Where the node stands, as the parts of membership share it. All of it belongs to the main loop.
struct Standing {
  Env env;
  Member self;
  Log log;
  Disk disk;
  Peers peers;
  MemberTable member_table;
  RingPtr ring;  // The one in force, or null before the node has found a cluster.
  ViewPtr view = std::make_shared<View>();

  [[nodiscard]] std::vector<NodeStatus> statuses_of(const Ring& any) const {
    std::vector<NodeStatus> statuses;
    statuses.reserve(any.members().size());
    for (const Member& member : any.members()) statuses.push_back(member_table.status_of(member.id));
    return statuses;
  }

  // Whether enough members are up for some arc to have its majority. It must have a ring.
  [[nodiscard]] bool hears_a_quorum() const {
    const Layout& layout = ring->spec().current;
    const std::size_t up = std::ranges::count_if(layout.members, [this](const Member& m) { return view->up(m.id); });
    return 2 * up > layout.replicas;
  }
};

}  // namespace ringkv
