#include "node/membership/directory.hpp"

#include <set>

namespace ringkv {
namespace {

constexpr Duration kForgetStrangersAfter = 10s;
constexpr Duration kCutAfter = 1500ms;
constexpr Duration kLongestSilence = 24h * 365;
constexpr std::size_t kMaxCards = 2 * kMaxMembers;
constexpr std::size_t kMaxSightings = 32;  // Of one node.

Lineage saved_lineage(const Bulletin& saved, NodeId node) {
  const auto card = std::ranges::find(saved.cards, node, &Card::id);
  return card == saved.cards.end() ? Lineage{} : card->lineage;
}

}  // namespace

Directory::Directory(const Loop& loop, Card self, const Bulletin& saved, std::function<Vitals()> measure)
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
  for (const Card& card : saved.cards) {
    entries_[card.id] = {{card.id, card.life, card.beat, card.address, card.redis_address}, loop_.now(), loop_.now()};
    entries_[card.id].card.format = card.format;
    entries_[card.id].card.lineage = card.lineage;
  }
  const Card& former = entries_[self_].card;
  former_address_ = former.address;
  self.life = former.life + 1;
  self.lineage.found = self.lineage.reached = former.lineage.reached;
  entries_[self_].card = std::move(self);
}

Bulletin Directory::publish() {
  Bulletin bulletin = publish({});
  for (const auto& [id, entry] : entries_) {
    if (id != self_ && entry.card.life > 0) bulletin.cards.push_back(card(id));
  }
  bulletin.sightings = sightings_;
  return bulletin;
}

Bulletin Directory::record() {
  Bulletin bulletin = publish();
  bulletin.ancestors = ancestry_.ancestors();
  return bulletin;
}

Bulletin Directory::publish(std::initializer_list<NodeId> others) {
  ++own_card().beat;
  own_card().time = loop_.wall();
  own_card().vitals = measure_();
  Bulletin bulletin{{card(self_)}, tunables_, filled_epoch_, filled_, clocks_.agreed()};
  for (const NodeId id : others) {
    if (Card other = card(id); id != self_ && other.life > 0) bulletin.cards.push_back(std::move(other));
    std::ranges::copy(sightings_of(id), std::back_inserter(bulletin.sightings));
  }
  return bulletin;
}

void Directory::merge(const Bulletin& bulletin) {
  for (const Card& card : bulletin.cards) {
    const Duration silence = std::clamp(card.silent_for, Duration::zero(), kLongestSilence);
    const bool stranger = !entries_.contains(card.id);
    if (stranger && card.unproven) continue;
    if (card.id == self_ || (stranger && (silence > kForgetStrangersAfter || entries_.size() >= kMaxCards))) continue;
    Entry& entry = entries_[card.id];
    // A card loses its format when release 1 passes it on.
    const std::uint32_t format = entry.card.format = std::max(entry.card.format, card.format);
    if (std::pair(card.life, card.beat) <= std::pair(entry.card.life, entry.card.beat)) continue;
    const Lineage lineage = card.lineage.process == 0 ? entry.card.lineage : card.lineage;
    if (lineage.lacks(entry.card.lineage)) continue;
    const Instant heard = loop_.now() - silence;
    if (card.unproven) continue;
    if (entry.card.life == 0) entry.heard = entry.fit = heard;
    entry.heard = std::max(entry.heard, heard);
    if (card.trouble.empty()) entry.fit = entry.heard;
    unsaved_ |= card.life != entry.card.life || lineage.reached != entry.card.lineage.reached;
    if (card.life != entry.card.life) entry.failing_since.reset();
    // The new card may be that of a copy, which only its own node can tell.
    if (lineage.process != entry.card.lineage.process && entry.card.lineage.reached > 0)
      keep({card.id, entry.card.lineage});
    entry.card = card;
    entry.card.format = format;
    entry.card.lineage = lineage;
  }
  tune(bulletin.tunables);
  mark_filled(bulletin.filled_epoch, bulletin.filled);
}

bool Directory::check_clock() {
  const bool stepped = clocks_.update();
  own_card().clock_error = clocks_.own_error();
  unsaved_ |= clocks_.take_unsaved();
  return stepped;
}

bool Directory::lacks(const Lineage& known) const {
  return entries_.at(self_).card.lineage.lacks(known) || ancestry_.forked_from(known);
}

std::vector<Sighting> Directory::sightings_of(NodeId node) const {
  std::vector<Sighting> found;
  std::ranges::copy_if(sightings_, std::back_inserter(found), [node](const Sighting& s) { return s.node == node; });
  return found;
}

void Directory::keep(const Sighting& sighting) {
  const std::vector<Sighting> kept = sightings_of(sighting.node);
  if (kept.size() < kMaxSightings && std::ranges::count(kept, sighting) == 0) sightings_.push_back(sighting);
}

void Directory::settle(const std::vector<Sighting>& sightings) {
  for (const Sighting& sighting : sightings) unsaved_ |= std::erase(sightings_, sighting) > 0;
}

void Directory::follow(const Ring& ring) {
  std::set<NodeId> members;
  for (const Member& member : ring.members()) {
    members.insert(member.id);
    entries_.try_emplace(member.id, Entry{{.id = member.id}, loop_.now(), loop_.now()});
  }
  for (auto& [id, entry] : entries_) entry.member = members.contains(id);
  unsaved_ |= 0 < std::erase_if(entries_, [&](const auto& entry) {
                return !members.contains(entry.first) && silent_for(entry.first) > kForgetStrangersAfter;
              });
  std::erase_if(own_card().unreachable, [&](NodeId node) { return !members.contains(node); });
  std::erase_if(sightings_, [&members](const Sighting& each) { return !members.contains(each.node); });
  clocks_.follow(ring);
  mark_filled(ring.epoch(), {});
}

// Calls also fail when a node has died and is not yet taken to be down. Only one that is still heard of is behind a
// cut.
bool Directory::note_call(NodeId node, bool answered) {
  const auto found = entries_.find(node);
  if (found == entries_.end()) return false;
  Entry& entry = found->second;
  if (answered || !entry.member || !up(entry)) {
    entry.failing_since.reset();
  } else if (!entry.failing_since) {
    entry.failing_since = loop_.now();
  }
  const bool is_cut = entry.failing_since && entry.heard > *entry.failing_since + kCutAfter;
  std::vector<NodeId>& unreachable = own_card().unreachable;
  if (is_cut == contains(unreachable, node)) return false;
  if (is_cut) {
    unreachable.push_back(node);
  } else {
    std::erase(unreachable, node);
  }
  return true;
}

std::vector<NodeId> Directory::failing() const {
  std::vector<NodeId> nodes;
  for (const auto& [id, entry] : entries_) {
    if (entry.failing_since) nodes.push_back(id);
  }
  return nodes;
}

void Directory::mark_filled(Epoch epoch, std::vector<ArcIndex> arcs) {
  if (epoch < filled_epoch_) return;
  if (epoch == filled_epoch_) arcs.insert(arcs.end(), filled_.begin(), filled_.end());
  std::ranges::sort(arcs);
  arcs.erase(std::unique(arcs.begin(), arcs.end()), arcs.end());
  unsaved_ |= arcs != filled_;
  filled_epoch_ = epoch;
  filled_ = std::move(arcs);
}

void Directory::tune(const Tunables& tunables) {
  const Tunables before = tunables_;
  tunables_.merge(tunables);
  unsaved_ |= tunables_ != before;
}

View Directory::view() const {
  View view{.tunables = tunables_,
            .filled_epoch = filled_epoch_,
            .filled = filled_,
            .all_upgraded = entries_.at(self_).member,
            .proven = !entries_.at(self_).card.unproven,
            .clock = clocks_.clock()};
  for (const auto& [id, entry] : entries_) {
    view.nodes.emplace_hint(view.nodes.end(), id,
                            View::Node{entry.card.address, entry.card.life, up(entry), entry.card.disk_full,
                                       entry.card.mending, !contains(entry.card.unreachable, self_)});
    view.all_upgraded &= entry.card.format > 1 || !entry.member;
  }
  return view;
}

bool Directory::up(const Entry& entry) const {
  return entry.card.trouble.empty() && (entry.card.id == self_ || loop_.now() - entry.heard < kDownAfter);
}

Card Directory::card(NodeId node) const {
  const auto found = entries_.find(node);
  if (found == entries_.end()) return {};
  Card card = found->second.card;
  card.silent_for = node == self_ ? 0s : loop_.now() - found->second.heard;
  card.up = up(found->second);
  return card;
}

Duration Directory::silent_for(NodeId node) const {
  return node == self_ || !entries_.contains(node) ? 0s : loop_.now() - entries_.at(node).heard;
}

Duration Directory::unfit_for(NodeId node) const {
  return node == self_ || !entries_.contains(node) ? 0s : loop_.now() - entries_.at(node).fit;
}

}  // namespace ringkv
