#pragma once

#include <vector>

#include "common/net/tls.hpp"
#include "common/ring/condition.hpp"
#include "common/wire/messages.hpp"

namespace ringkv::http {

// The requests of clients that one node answered in one interval.
struct Sample {
  double per_second = 0, errors_per_second = 0, p50_ms = 0, p99_ms = 0;
};
inline constexpr Duration kSampleInterval = 2s;
inline constexpr std::size_t kMaxSamples = 150;

// What a node knows at one moment, taken on its loop for a page that another thread writes.
struct Observation {
  Status ready = Status::ok();
  Description node;
  std::vector<Sample> samples;  // Oldest first.
  std::optional<CertificateExpiry> certificate;
  std::optional<Activity> activity;  // It takes a call to every member, so it is there only if the page needs it.

  // An empty status for a node never heard of.
  [[nodiscard]] NodeStatus status_of(NodeId id) const {
    const auto found = std::ranges::find(node.gossip_state.statuses, id, &NodeStatus::id);
    return found == node.gossip_state.statuses.end() ? NodeStatus{} : *found;
  }
  // As far as this node hears. It must have a ring.
  [[nodiscard]] Outage outage() const {
    Serving serving;
    CutLinks unreachable;
    for (const NodeStatus& each : node.gossip_state.statuses) {
      if (each.up && !each.unproven) serving.insert(each.id);
      unreachable[each.id] = each.unreachable;
    }
    Outage outage = outage_of(*node.ring, serving, node.gossip_state.filled_in(node.epoch));
    outage.cut_links = cut_links(*node.ring, serving, std::move(unreachable));
    outage.catching_up = !node.gossip_state.catching_up().empty();
    return outage;
  }
};

}  // namespace ringkv::http
