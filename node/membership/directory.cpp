#include "node/membership/directory.hpp"

namespace ringkv {
namespace {

constexpr Duration kForgetStrangersAfter = 10s;
constexpr Duration kLongestSilence = 24h * 365;
constexpr std::size_t kMaxCards = 2 * kMaxMembers;

}  // namespace

Directory::Directory(const Loop& loop, Card self, const Bulletin& saved)
    : loop_(loop), self_(self.id), tunables_(saved.tunables), filled_epoch_(saved.filled_epoch), filled_(saved.filled) {
  // How long they have been silent is unknown, and guessing high could evict them.
  for (const Card& card : saved.cards) {
    entries_[card.id] = {{card.id, card.life, card.beat, card.address, card.redis_address}, loop_.now(), loop_.now()};
    entries_[card.id].card.format = card.format;
  }
  self.life = entries_[self_].card.life + 1;
  entries_[self_].card = std::move(self);
}

Bulletin Directory::publish() {
  ++own_card().beat;
  Bulletin bulletin{{card(self_)}, tunables_, filled_epoch_, filled_};
  for (const auto& [id, entry] : entries_) {
    if (id != self_ && entry.card.life > 0) bulletin.cards.push_back(card(id));
  }
  return bulletin;
}

void Directory::merge(const Bulletin& bulletin) {
  for (const Card& card : bulletin.cards) {
    const Duration silence = std::clamp(card.silent_for, Duration::zero(), kLongestSilence);
    const bool stranger = !entries_.contains(card.id);
    if (card.id == self_ || (stranger && (silence > kForgetStrangersAfter || entries_.size() >= kMaxCards))) continue;
    Entry& entry = entries_[card.id];
    // A card loses its format when release 1 passes it on.
    const std::uint32_t format = entry.card.format = std::max(entry.card.format, card.format);
    if (std::pair(card.life, card.beat) <= std::pair(entry.card.life, entry.card.beat)) continue;
    const Instant heard = loop_.now() - silence;
    if (entry.card.life == 0) entry.heard = entry.fit = heard;
    entry.heard = std::max(entry.heard, heard);
    if (card.trouble.empty()) entry.fit = entry.heard;
    unsaved_ |= card.life != entry.card.life;
    entry.card = card;
    entry.card.format = format;
  }
  tune(bulletin.tunables);
  mark_filled(bulletin.filled_epoch, bulletin.filled);
}

void Directory::follow(const Ring& ring) {
  members_.clear();
  for (const Member& member : ring.members()) {
    members_.insert(member.id);
    entries_.try_emplace(member.id, Entry{{.id = member.id}, loop_.now(), loop_.now()});
  }
  unsaved_ |= 0 < std::erase_if(entries_, [&](const auto& entry) {
                return !members_.contains(entry.first) && silent_for(entry.first) > kForgetStrangersAfter;
              });
  mark_filled(ring.epoch(), {});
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
  View view{.tunables = tunables_, .filled_epoch = filled_epoch_, .filled = filled_, .all_upgraded = !members_.empty()};
  for (const auto& [id, entry] : entries_) {
    view.nodes.emplace_hint(view.nodes.end(), id, View::Node{entry.card.address, entry.card.life, up(entry), entry.card.disk_full});
    view.all_upgraded &= entry.card.format > 1 || !members_.contains(id);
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
