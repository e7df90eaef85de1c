#include "node/redis/slot_map.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

struct Part {
  ArcIndex arc = 0;
  std::uint64_t length = 0;
  Slot last_slot = 0;  // The arc is also the larger part of the following slots up to this one.
};

Part larger_part(const Ring& ring, Slot slot) {
  const std::uint64_t slot_end = (slot + 1) * kPositionsPerSlot;
  Part larger;
  for (Place from{.offset = slot * kPositionsPerSlot}; from.offset < slot_end;) {
    const Place to = ring.rest_of_arc(from).to;
    const std::uint64_t length = std::min(to.offset, slot_end) - from.offset;
    const Slot last_slot = std::max(to.offset, slot_end) / kPositionsPerSlot - 1;
    if (length > larger.length) larger = {ring.arc_at(from.position()), length, last_slot};
    from = to;
  }
  return larger;
}

}  // namespace

std::string SlotMap::Node::name() const { return to_string(id) + std::string(24, '0'); }

std::string SlotMap::Node::endpoint() const { return address.host + ':' + std::to_string(address.port); }

SlotMap::SlotMap(const Ring& ring, const GossipState& gossip_state) : epoch_(ring.epoch()) {
  for (const NodeStatus& status : gossip_state.statuses) {
    const Result<HostPort> address = parse_address(status.redis_address);
    if (address && ring.find(status.id) != nullptr) nodes_.push_back({status.id, *address, status.up});
  }
  if (nodes_.empty()) return;
  std::ranges::sort(nodes_, {}, &Node::id);
  for (Slot slot = 0; slot < kSlots; slot = runs_.back().last + 1) {
    const Part part = larger_part(ring, slot);
    const std::size_t node = choose_owner(ring.replicas(part.arc));
    if (runs_.empty() || runs_.back().node != node) runs_.push_back({.first = slot, .node = node});
    runs_.back().last = part.last_slot;
  }
}

std::size_t SlotMap::choose_owner(const Replicas& replicas) const {
  for (const NodeId id : replicas.all) {
    const auto node = std::ranges::lower_bound(nodes_, id, {}, &Node::id);
    if (node != nodes_.end() && node->id == id && node->up) return static_cast<std::size_t>(node - nodes_.begin());
  }
  // Some clients refuse a map with a gap, and any node can at least say what is wrong.
  const auto live = std::ranges::find_if(nodes_, &Node::up);
  return live == nodes_.end() ? 0 : static_cast<std::size_t>(live - nodes_.begin());
}

std::vector<SlotMap::Range> SlotMap::runs_of(NodeId id) const {
  std::vector<Range> runs;
  for (const Range& run : runs_) {
    if (nodes_[run.node].id == id) runs.push_back(run);
  }
  return runs;
}

const SlotMap::Node& SlotMap::owner(Slot slot) const {
  return nodes_[std::ranges::lower_bound(runs_, slot, {}, &Range::last)->node];
}

}  // namespace ringkv::redis
