#include "common/wire/founding.hpp"

namespace ringkv {
namespace {

const NodeStatus* own_status_of(const Founder& founder) {
  const std::vector<NodeStatus>& statuses = founder.description.gossip_state.statuses;
  const auto own = std::ranges::find(statuses, founder.id(), &NodeStatus::id);
  return own == statuses.end() ? nullptr : &*own;
}

// Past the gate, if every founder is ready for that.
Grouping first_grouping(const Founders& founders) {
  Grouping spread{.kind = Grouping::Kind::kSpread};
  for (const Founder& founder : founders) {
    const NodeStatus* own = own_status_of(founder);
    if (own == nullptr || own->threads == 0 || own->upgrading) return {};
    spread.lanes = std::clamp(own->threads, spread.lanes, kMaxLanes);
  }
  return spread;
}

}  // namespace

Result<RingPtr> founding_ring(const Founders& founders, const Placement& placement, std::uint32_t replicas,
                              ClusterId cluster) {
  if (const Status valid = validate(placement); !valid) return valid.error();
  std::vector<Member> members;
  for (const Founder& founder : founders) members.push_back(founder.description.self);
  Result<Layout> layout = found(placement, std::move(members), replicas);
  if (!layout) return layout.error();
  return Ring::make({.cluster = cluster,
                     .epoch = 1,
                     .placement = placement,
                     .current = std::move(*layout),
                     .grouping = first_grouping(founders)});
}

bool is_reserved_for(const Description& node, const Ring& ring) {
  const RingPtr& held = node.ring ? node.ring : node.reservation;
  return held && held->spec().cluster == ring.spec().cluster;
}

Gossip founding_news(const Founders& founders, RingPtr ring) {
  Gossip news{.ring = std::move(ring)};
  for (const Founder& founder : founders) {
    if (const NodeStatus* own = own_status_of(founder)) news.gossip_state.statuses.push_back(*own);
  }
  return news;
}

}  // namespace ringkv
