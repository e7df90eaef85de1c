#include "node/membership/member_table.hpp"

#include <set>

namespace ringkv {
namespace {

constexpr Duration kForgetStrangersAfter = 10s;
constexpr Duration kCutAfter = 1500ms;
constexpr Duration kLongestSilence = 24h * 365;
constexpr std::size_t kMaxStatuses = 2 * kMaxMembers;
constexpr std::size_t kMaxSightings = 32;  // Of one node.

Lineage saved_lineage(const GossipState& saved, NodeId node) {
  const auto status = std::ranges::find(saved.statuses, node, &NodeStatus::id);
  return status == saved.statuses.end() ? Lineage{} : status->lineage;
}

}  // namespace

MemberTable::MemberTable(const Loop& loop, NodeStatus self, const GossipState& saved, std::function<Vitals()> measure)
    : loop_(loop),
      self_(self.id),
      measure_(std::move(measure)),
      clocks_(loop, self.id, saved.agreed),
      ancestry_(saved.ancestors, saved_lineage(saved, self.id)),
      sightings_(saved.sightings),
      tunables_(saved.tunables),
      filled_epoch_(saved.filled_epoch),
      filled_(saved.filled) {
  // How long they have been silent is unknown, and guessing high could evict them.
  for (const NodeStatus& status : saved.statuses) {
    entries_[status.id] = {
        {status.id, status.life, status.beat, status.address, status.redis_address}, loop_.now(), loop_.now()};
    entries_[status.id].status.format = status.format;
    entries_[status.id].status.lineage = status.lineage;
  }
  const NodeStatus& former = entries_[self_].status;
  former_address_ = former.address;
  self.life = former.life + 1;
  self.lineage.found = self.lineage.reached = former.lineage.reached;
  entries_[self_].status = std::move(self);
}

GossipState MemberTable::publish() {
  GossipState gossip_state = publish({});
  for (const auto& [id, entry] : entries_) {
    if (id != self_ && entry.status.life > 0) gossip_state.statuses.push_back(status_of(id));
  }
  gossip_state.sightings = sightings_;
  return gossip_state;
}

GossipState MemberTable::record() {
  GossipState gossip_state = publish();
  gossip_state.ancestors = ancestry_.ancestors();
  return gossip_state;
}

GossipState MemberTable::publish(std::initializer_list<NodeId> others) {
  ++own_status().beat;
  own_status().time = loop_.wall();
  own_status().vitals = measure_();
  GossipState gossip_state{{status_of(self_)}, tunables_, filled_epoch_, filled_, clocks_.agreed()};
  for (const NodeId id : others) {
    if (NodeStatus other = status_of(id); id != self_ && other.life > 0)
      gossip_state.statuses.push_back(std::move(other));
    std::ranges::copy(sightings_of(id), std::back_inserter(gossip_state.sightings));
  }
  return gossip_state;
}

void MemberTable::merge(const GossipState& gossip_state) {
  for (const NodeStatus& status : gossip_state.statuses) {
    if (status.unproven) continue;
    const Duration silence = std::clamp(status.silent_for, Duration::zero(), kLongestSilence);
    const bool stranger = !entries_.contains(status.id);
    if (status.id == self_ || (stranger && (silence > kForgetStrangersAfter || entries_.size() >= kMaxStatuses)))
      continue;
    Entry& entry = entries_[status.id];
    if (std::pair(status.life, status.beat) <= std::pair(entry.status.life, entry.status.beat)) continue;
    if (status.lineage.lacks(entry.status.lineage)) continue;
    const Instant heard = loop_.now() - silence;
    if (entry.status.life == 0) entry.heard = entry.fit = heard;
    entry.heard = std::max(entry.heard, heard);
    if (status.trouble.empty()) entry.fit = entry.heard;
    unsaved_ |= status.life != entry.status.life || status.lineage.reached != entry.status.lineage.reached;
    if (status.life != entry.status.life) entry.failing_since.reset();
    // The new status may be that of a copy, which only its own node can tell.
    if (status.lineage.process != entry.status.lineage.process && entry.status.lineage.reached > 0)
      keep({status.id, entry.status.lineage});
    entry.status = status;
  }
  tune(gossip_state.tunables);
  mark_filled(gossip_state.filled_epoch, gossip_state.filled);
}

bool MemberTable::check_clock() {
  const bool stepped = clocks_.update();
  own_status().clock_error = clocks_.own_error();
  unsaved_ |= clocks_.take_unsaved();
  return stepped;
}

bool MemberTable::lacks(const Lineage& known) const {
  return entries_.at(self_).status.lineage.lacks(known) || ancestry_.forked_from(known);
}

std::vector<Sighting> MemberTable::sightings_of(NodeId node) const {
  std::vector<Sighting> found;
  std::ranges::copy_if(sightings_, std::back_inserter(found), [node](const Sighting& s) { return s.node == node; });
  return found;
}

void MemberTable::keep(const Sighting& sighting) {
  const std::vector<Sighting> kept = sightings_of(sighting.node);
  if (kept.size() < kMaxSightings && std::ranges::count(kept, sighting) == 0) sightings_.push_back(sighting);
}

void MemberTable::settle(const std::vector<Sighting>& sightings) {
  for (const Sighting& sighting : sightings) unsaved_ |= std::erase(sightings_, sighting) > 0;
}

void MemberTable::follow(const Ring& ring) {
  std::set<NodeId> members;
  for (const Member& member : ring.members()) {
    members.insert(member.id);
    entries_.try_emplace(member.id, Entry{{.id = member.id}, loop_.now(), loop_.now()});
  }
  for (auto& [id, entry] : entries_) entry.member = members.contains(id);
  unsaved_ |= 0 < std::erase_if(entries_, [&](const auto& entry) {
                return !members.contains(entry.first) && silent_for(entry.first) > kForgetStrangersAfter;
              });
  std::erase_if(own_status().unreachable, [&](NodeId node) { return !members.contains(node); });
  std::erase_if(sightings_, [&members](const Sighting& each) { return !members.contains(each.node); });
  clocks_.follow(ring);
  mark_filled(ring.epoch(), {});
}

// Calls also fail when a node has died and is not yet taken to be down. Only one that is still heard of is behind a
// cut.
bool MemberTable::note_call(NodeId node, bool answered) {
  const auto found = entries_.find(node);
  if (found == entries_.end()) return false;
  Entry& entry = found->second;
  if (answered || !entry.member || !up(entry)) {
    entry.failing_since.reset();
  } else if (!entry.failing_since) {
    entry.failing_since = loop_.now();
  }
  const bool is_cut = entry.failing_since && entry.heard > *entry.failing_since + kCutAfter;
  std::vector<NodeId>& unreachable = own_status().unreachable;
  if (is_cut == contains(unreachable, node)) return false;
  if (is_cut) {
    unreachable.push_back(node);
  } else {
    std::erase(unreachable, node);
  }
  return true;
}

std::vector<NodeId> MemberTable::failing() const {
  std::vector<NodeId> nodes;
  for (const auto& [id, entry] : entries_) {
    if (entry.failing_since) nodes.push_back(id);
  }
  return nodes;
}

void MemberTable::mark_filled(Epoch epoch, std::vector<ArcIndex> arcs) {
  if (epoch < filled_epoch_) return;
  if (epoch == filled_epoch_) arcs.insert(arcs.end(), filled_.begin(), filled_.end());
  std::ranges::sort(arcs);
  arcs.erase(std::unique(arcs.begin(), arcs.end()), arcs.end());
  unsaved_ |= arcs != filled_;
  filled_epoch_ = epoch;
  filled_ = std::move(arcs);
}

void MemberTable::tune(const Tunables& tunables) {
  const Tunables before = tunables_;
  tunables_.merge(tunables);
  unsaved_ |= tunables_ != before;
}

View MemberTable::view() const {
  View view{.tunables = tunables_,
            .filled_epoch = filled_epoch_,
            .filled = filled_,
            .proven = !entries_.at(self_).status.unproven,
            .clock = clocks_.clock()};
  for (const auto& [id, entry] : entries_) {
    view.nodes.emplace_hint(view.nodes.end(), id,
                            View::Node{entry.status.address, entry.status.life, up(entry), entry.status.disk_full,
                                       entry.status.mending, !contains(entry.status.unreachable, self_)});
  }
  return view;
}

bool MemberTable::up(const Entry& entry) const {
  return entry.status.trouble.empty() && (entry.status.id == self_ || loop_.now() - entry.heard < kDownAfter);
}

NodeStatus MemberTable::status_of(NodeId node) const {
  const auto found = entries_.find(node);
  if (found == entries_.end()) return {};
  NodeStatus status = found->second.status;
  status.silent_for = node == self_ ? 0s : loop_.now() - found->second.heard;
  status.up = up(found->second);
  return status;
}

Duration MemberTable::silent_for(NodeId node) const {
  return node == self_ || !entries_.contains(node) ? 0s : loop_.now() - entries_.at(node).heard;
}

Duration MemberTable::unfit_for(NodeId node) const {
  return node == self_ || !entries_.contains(node) ? 0s : loop_.now() - entries_.at(node).fit;
}

}  // namespace ringkv
