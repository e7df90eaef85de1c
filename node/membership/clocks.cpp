#include "node/membership/clocks.hpp"

#include <algorithm>

namespace ringkv {
namespace {

constexpr Duration kSlowestReading = 1s;
constexpr Duration kReadingLife = 10min;  // Steady clocks drift apart too.
constexpr Duration kTimeToConfirm = 1500ms;
constexpr Duration kWallTick = WallTime::duration(1);
constexpr WallTime kLatestTime{std::chrono::years(10'000)};

bool clocks_agree(Duration one, Duration other) { return std::chrono::abs(one - other) <= kMaxClockError; }
bool is_plausible(WallTime time) { return WallTime() < time && time < kLatestTime; }
Duration lead_at(WallTime time, Instant at) { return time.time_since_epoch() - at.time_since_epoch(); }

// Each change makes a new view.
Duration without_jitter(Duration before, Duration now) {
  return std::chrono::abs(now - before) > kClockJitter / 2 ? now : before;
}

}  // namespace

Clocks::Clocks(const Loop& loop, NodeId self, const AgreedTime& saved)
    : loop_(loop), self_(self), clock_{.own_lead = wall_lead(loop)} {
  if (!is_plausible(saved.time)) return;
  floor_ = lead_at(saved.time, loop.now());
  // A reboot begins the steady clock anew. So if the wall clock still has that lead, neither has been disturbed.
  belief_ = {saved.lead, clocks_agree(saved.lead, clock_.own_lead) ? Basis::kRemembered : Basis::kNone};
}

void Clocks::follow(const Ring& ring) {
  if (!std::exchange(in_ring_, true)) confirm_by_ = loop_.now() + kTimeToConfirm;
  needs_company_ = ring.spec().current.replicas > 1;
  others_.clear();
  for (const Member& member : ring.members()) {
    if (member.id != self_) others_.insert(member.id);
  }
  std::erase_if(readings_, [this](const auto& each) { return !others_.contains(each.first); });
  has_company_ |= !readings_.empty();
}

void Clocks::read(const GossipState& answer, Instant asked) {
  const NodeStatus& status = answer.statuses.front();
  const Instant now = loop_.now();
  if (now - asked > kSlowestReading || (in_ring_ && !others_.contains(status.id))) return;
  has_company_ |= in_ring_;
  if (!is_plausible(status.time)) return;
  Reading reading{lead_at(status.time, now) - kWallTick, lead_at(status.time, asked) + kWallTick, asked};
  if (is_plausible(answer.agreed.time)) reading.belief = {answer.agreed.time - status.time, answer.agreed.basis};
  if (const auto found = readings_.find(status.id); found != readings_.end()) {
    const Reading& last = found->second;
    if (last.asked > asked) return;
    // A slow round trip must not undo what a quick one has shown.
    if (last.least <= reading.most && reading.least <= last.most) {
      reading.least = std::max(reading.least, last.least);
      reading.most = std::min(reading.most, last.most);
    }
  }
  readings_[status.id] = reading;
}

// A clock that cannot be told from this node's counts as equal to it, so true clocks give exactly the true time.
Duration Clocks::Reading::estimate(Duration own) const {
  return least - kClockJitter <= own && own <= most + kClockJitter ? own : least + (most - least) / 2;
}

bool Clocks::update() {
  const Instant now = loop_.now();
  const Duration own = without_jitter(clock_.own_lead, wall_lead(loop_));
  const bool stepped = own - clock_.own_lead > kMaxClockError;
  if (stepped) {
    stepped_at_ = now;
    confirm_by_ = now + kTimeToConfirm;
  }
  if (others_.empty()) {
    if (in_ring_) believe(own, Basis::kRemembered);
    clock_ = {.own_lead = own};
    own_error_ = 0s;
    return false;
  }
  std::erase_if(readings_, [now](const auto& each) { return now - each.second.asked > kReadingLife; });
  const Interval chosen = choose(own);
  const Duration lead =
      chosen.earliest == own ? own : without_jitter(clock_.lead.value_or(chosen.earliest), chosen.earliest);
  std::optional<Duration> doubt;
  if (is_confirmed(chosen, own)) doubt = without_jitter(clock_.doubt.value_or(0s), chosen.latest - chosen.earliest);
  clock_ = {lead, own, doubt};
  own_error_ = readings_.empty() || clocks_agree(own, lead) ? 0s : own - lead;
  return stepped;
}

Clocks::Interval Clocks::choose(Duration own) {
  if (readings_.empty()) return choose_alone(own);
  std::vector<Duration> leads{own};
  for (const auto& [id, reading] : readings_) leads.push_back(reading.estimate(own));
  if (leads.size() == 2 && !clocks_agree(leads[0], leads[1])) return choose_between(own, readings_.begin()->second);
  // Of two middle clocks the slower counts, since a key that expires early is lost.
  const auto median = leads.begin() + (std::ssize(leads) - 1) / 2;
  std::ranges::nth_element(leads, median);
  return believe(*median, Basis::kCompared);
}

Clocks::Interval Clocks::choose_alone(Duration own) const {
  if (belief_.basis != Basis::kNone) return {belief_.lead, belief_.lead};
  return {std::min(own, floor_.value_or(own)), std::max(own, floor_.value_or(own))};
}

Clocks::Interval Clocks::choose_between(Duration own, const Reading& other) {
  const Duration theirs = other.estimate(own);
  const Belief their_belief{theirs + other.belief.lead, other.belief.basis};
  const auto merit = [&](Duration lead) {
    Basis backing = Basis::kNone;
    for (const Belief& belief : {belief_, their_belief}) {
      if (clocks_agree(belief.lead, lead)) backing = std::max(backing, belief.basis);
    }
    const bool possible = !floor_ || lead + kMaxClockError >= *floor_;
    return std::pair(backing, possible);
  };
  if (merit(own) == merit(theirs)) return {std::min(own, theirs), std::max(own, theirs)};
  const Duration better = merit(own) > merit(theirs) ? own : theirs;
  // What is believed already stays, or a wrong clock could drag it along in small steps.
  if (belief_.basis != Basis::kNone && clocks_agree(belief_.lead, better)) return {better, better};
  return believe(better, Basis::kRemembered);
}

Clocks::Interval Clocks::believe(Duration lead, Basis basis) {
  unsaved_ |= belief_.basis == Basis::kNone || !clocks_agree(belief_.lead, lead);
  belief_ = {lead, basis};
  floor_.reset();
  return {lead, lead};
}

// Readings from before a step are all behind if the machine was in fact suspended.
bool Clocks::is_confirmed(const Interval& chosen, Duration own) const {
  const auto confirms = [&](const auto& each) {
    return each.second.asked >= stepped_at_ && clocks_agree(each.second.estimate(own), chosen.earliest);
  };
  if (chosen.earliest == chosen.latest && std::ranges::any_of(readings_, confirms)) return true;
  return loop_.now() >= confirm_by_ && (has_company_ || !needs_company_);
}

AgreedTime Clocks::agreed() const {
  if (belief_.basis != Basis::kNone) return {time_by(belief_.lead, loop_), belief_.lead, belief_.basis};
  return floor_ ? AgreedTime{time_by(*floor_, loop_), belief_.lead} : AgreedTime{};
}

}  // namespace ringkv
