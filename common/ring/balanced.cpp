#include "common/ring/balanced.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>
#include <utility>

#include "common/base/random.hpp"
#include "common/ring/replica_table.hpp"
#include "common/ring/sketch.hpp"

namespace ringkv::balanced {
namespace {

using Index = Sketch::Index;

// Passes over the new tokens end once no share is this far above fair.
constexpr double kGoodExcess = 0.005;
constexpr int kMinPasses = 2;
constexpr int kMaxPasses = 12;
// Bounds the search of one pass. At 128 tokens and 3 replicas it prices some 200 places for each.
constexpr std::uint64_t kWorkPerPass = 300'000;
constexpr std::uint64_t kMinWorkPerToken = 300;
constexpr std::uint64_t kMaxWorkPerToken = 2400;
// Favours cutting long runs in the middle. Without it joins look fine, but a later leave has only lumps to share out.
constexpr double kEvenRunsWeight = 0.3;
// What an extra token must gain, in squared tokens' worth of a share. Were they free, leaves would cut the ring ever
// finer, until the arcs were too short for a joiner to collect its share.
constexpr double kExtraTokenCost = 2;

void refine(Imbalance& imbalance, const auto& pass) {
  for (int done = 0; done < kMinPasses; ++done) pass();
  for (int done = kMinPasses; done < kMaxPasses && imbalance.worst_excess() > kGoodExcess; ++done) {
    imbalance.stress_worst();
    pass();
  }
}

// What cutting this run adds to the sum of squared runs, where that many members share the ring.
Parabola unevenness(Sketch::Stretch run, std::size_t members) {
  const double scale = static_cast<double>(members) / kRingSize;
  const double weight = 2 * kEvenRunsWeight * scale * scale;
  return {-weight * run.behind * run.ahead, weight * (run.behind - run.ahead), weight};
}

// The same for the run of one owner that a token of `member` in this arc would cut.
Parabola unevenness(Sketch& sketch, MemberIndex member, Index arc, std::size_t members) {
  const auto run_at = [&](Index at) {
    return sketch.run(at, [&](Index other) { return sketch.owner(other) == sketch.owner(at); });
  };
  const Index before = sketch.previous(arc);
  if (sketch.owner(arc) == member) return {};
  if (sketch.owner(before) != member) return unevenness(run_at(arc), members);
  // Just after the member's own run, the token makes no new cut but only moves one.
  const Sketch::Stretch own = run_at(before);
  Parabola moved = unevenness({own.behind + own.ahead, run_at(arc).ahead}, members);
  moved.a = 0;
  return moved;
}

// Rises with the surplus that earlier leaves have built up.
double extra_token_cost(const Placement& placement, const Layout& layout) {
  double usual = 0;
  for (const Member& member : layout.members) usual += static_cast<double>(placement.token_count(member));
  const double token_share = static_cast<double>(layout.members.size()) / usual;
  const double surplus = static_cast<double>(layout.tokens.size()) / usual;
  return kExtraTokenCost * token_share * token_share * surplus * surplus;
}

// The best place found so far for one token.
struct Choice {
  MemberIndex member = kNobody;
  Index arc = 0;
  std::uint64_t x = 0;
  double cost = std::numeric_limits<double>::infinity();

  void consider(Sketch& sketch, MemberIndex candidate, Index candidate_arc, const Parabola& surcharge) {
    const std::optional<Parabola> price = sketch.price(candidate, candidate_arc);
    if (!price) return;
    const Parabola total = *price + surcharge;
    const double best = std::floor(total.lowest_between(1, static_cast<double>(sketch.length(candidate_arc) - 1)));
    if (total.at(best) < cost) *this = {candidate, candidate_arc, static_cast<std::uint64_t>(best), total.at(best)};
  }
};

// Offers candidates from 0 to count - 1: all of them if the work allows, or else a sample.
class Sampler {
 public:
  Sampler(const Sketch& sketch, std::size_t tokens_per_pass)
      : sketch_(sketch),
        random_(sketch.size()),
        work_(
            std::clamp(kWorkPerPass / std::max<std::size_t>(tokens_per_pass, 1), kMinWorkPerToken, kMaxWorkPerToken)) {}

  // A stride that shares no factor with the count never repeats a candidate.
  void offer(std::uint32_t count, const auto& consider) {
    std::uint64_t stride = 1 + random_.below(count);
    while (std::gcd(stride, count) != 1) ++stride;
    std::uint64_t candidate = random_.below(count);
    const std::uint64_t limit = sketch_.work() + work_;
    for (std::uint32_t offered = 0; offered < count && sketch_.work() < limit; ++offered) {
      consider(static_cast<std::uint32_t>(candidate));
      candidate = (candidate + stride) % count;
    }
  }

 private:
  const Sketch& sketch_;
  Random random_;
  std::uint64_t work_;
};

// Chooses the tokens of the layout's last member, which has none yet.
class Join {
 public:
  Join(Layout layout, std::size_t count)
      : count_(count),
        joiner_(static_cast<MemberIndex>(layout.members.size() - 1)),
        zones_(layout.members),
        zone_size_(std::ranges::count(zones_.of_member, zones_.of_member[joiner_])),
        sketch_(std::move(layout)),
        sampler_(sketch_, count) {}

  Layout run() && {
    const Index first = sketch_.size();
    // Aiming straight at the fair shares would make the first tokens take whole arcs, and leave the last ones nothing.
    sketch_.imbalance().aim_at_present();
    for (std::size_t placed = 1; placed <= count_; ++placed) {
      sketch_.imbalance().aim(static_cast<double>(placed) / static_cast<double>(count_));
      place_token(0);
    }
    if (count_ == 1) return std::move(sketch_).finish();
    refine(sketch_.imbalance(), [&] {
      for (Index token = first; token < sketch_.size(); ++token) {
        const Index old_place = sketch_.next(token);
        sketch_.erase(token);
        place_token(old_place);
      }
    });
    return std::move(sketch_).finish();
  }

 private:
  void place_token(Index first_try) {
    Choice choice;
    const auto consider = [&](Index arc) {
      if (sketch_.length(arc) < 2) return;
      choice.consider(sketch_, joiner_, arc, unevenness(sketch_, joiner_, arc, joiner_ + 1) + zone_unevenness(arc));
    };
    consider(first_try);
    sampler_.offer(sketch_.size(), consider);
    sketch_.insert(joiner_, choice.arc, choice.x);
  }

  // A leaver's data stays within its zone, so the runs that one member holds for the zone must be short as well.
  Parabola zone_unevenness(Index arc) {
    if (zone_size_ == 1) return {};
    const MemberIndex holder = zone_holder(arc);
    if (holder == joiner_) return {};
    return unevenness(sketch_.run(arc, [&](Index other) { return zone_holder(other) == holder; }), zone_size_);
  }

  [[nodiscard]] MemberIndex zone_holder(Index arc) const {
    for (const Stop stop : sketch_.replicas(arc)) {
      if (stop.member != kNobody && zones_.of_member[stop.member] == zones_.of_member[joiner_]) return stop.member;
    }
    return kNobody;
  }

  std::size_t count_;
  MemberIndex joiner_;
  Zones zones_;
  std::size_t zone_size_;
  Sketch sketch_;
  Sampler sampler_;
};

// The members take turns as evenly as their token counts allow. One with half of the tokens follows each of the others,
// so that a joiner need not displace it, and no other goes twice running.
Layout evenly_spaced(const Placement& placement, std::vector<Member> members, std::uint32_t replicas) {
  std::vector<std::size_t> counts;
  for (const Member& member : members) counts.push_back(placement.token_count(member));
  const std::size_t total = std::reduce(counts.begin(), counts.end());
  std::vector<std::size_t> placed(members.size());
  Layout layout{.replicas = replicas, .members = std::move(members)};
  MemberIndex last = kNobody;
  const auto due = [&](MemberIndex member) {
    const bool dominant = 2 * counts[member] >= total;
    const int urgency = dominant ? (member == last ? 1 : 0) : (member == last ? 2 : 1);
    return std::tuple(placed[member] == counts[member], urgency,
                      (static_cast<double>(placed[member]) + 0.5) / static_cast<double>(counts[member]));
  };
  for (std::size_t turn = 1; turn <= total; ++turn) {
    MemberIndex first = 0;
    for (MemberIndex member = 1; member < counts.size(); ++member) first = due(member) < due(first) ? member : first;
    last = first;
    ++placed[first];
    layout.tokens.push_back({{static_cast<std::uint32_t>(turn * kRingSize / total - 1)}, first});
  }
  return layout;
}

// The layout's tokens under the survivors' indexes, with those of the leavers as bare boundaries. Survivors are pinned.
Sketch vacate(const Layout& layout, std::vector<Member> survivors) {
  std::vector<MemberIndex> renumbered;
  MemberIndex kept = 0;
  for (const Member& member : layout.members) {
    renumbered.push_back(kept < survivors.size() && survivors[kept].id == member.id ? kept++ : kNobody);
  }
  Layout vacated{.replicas = layout.replicas, .members = std::move(survivors), .tokens = layout.tokens};
  for (Token& token : vacated.tokens) token.member = renumbered[token.member];
  Sketch sketch(std::move(vacated));
  const ReplicaTable table(layout);
  for (Index arc = 0; arc < sketch.size(); ++arc) {
    for (const MemberIndex member : table.of(arc)) {
      if (renumbered[member] != kNobody) sketch.pin(arc, renumbered[member]);
    }
  }
  return sketch;
}

// A token followed by one of the same member decides nothing. Members keep those only to stay at their usual count.
void drop_idle_tokens(const Placement& placement, Layout& layout) {
  std::vector<std::size_t> counts(layout.members.size());
  for (const Token& token : layout.tokens) ++counts[token.member];
  std::vector<Token> kept;
  for (std::size_t i = 0; i < layout.tokens.size(); ++i) {
    const MemberIndex member = layout.tokens[i].member;
    const bool idle = layout.tokens[(i + 1) % layout.tokens.size()].member == member;
    if (idle && counts[member] > placement.token_count(layout.members[member])) {
      --counts[member];
    } else {
      kept.push_back(layout.tokens[i]);
    }
  }
  layout.tokens = std::move(kept);
}

bool nested(std::span<const MemberIndex> a, std::span<const MemberIndex> b) {
  if (a.size() > b.size()) std::swap(a, b);
  return std::ranges::all_of(a, [b](MemberIndex member) { return std::ranges::find(b, member) != b.end(); });
}

}  // namespace

Layout found(const Placement& placement, std::vector<Member> members, std::uint32_t replicas) {
  // Taking turns would not share a zone fairly, so a zone's second member joins like those after it.
  const Zones zones(members);
  std::uint32_t founders = 1;
  while (founders < replicas && zones.of_member[founders] == founders) ++founders;
  Layout layout = evenly_spaced(placement, {members.begin(), members.begin() + founders}, replicas);
  for (std::size_t i = founders; i < members.size(); ++i) {
    layout = join(placement, std::move(layout), std::move(members[i]));
  }
  return layout;
}

Layout join(const Placement& placement, Layout layout, Member joiner) {
  const std::size_t count = placement.token_count(joiner);
  layout.members.push_back(std::move(joiner));
  return Join(std::move(layout), count).run();
}

// Each arc that a leaver owned passes to the next token, but for a first part that one heir may take.
Layout leave(const Placement& placement, const Layout& layout, std::vector<Member> survivors) {
  const auto survivor_count = static_cast<MemberIndex>(survivors.size());
  const Parabola extra_token{.a = extra_token_cost(placement, layout)};
  Sketch sketch = vacate(layout, std::move(survivors));
  const Index first_heir = sketch.size();
  std::vector<Index> vacated;
  for (Index arc = 0; arc < sketch.size(); ++arc) {
    if (sketch.member(arc) == kNobody && sketch.length(arc) >= 2) vacated.push_back(arc);
  }
  Sampler sampler(sketch, vacated.size());
  refine(sketch.imbalance(), [&] {
    for (const Index arc : vacated) {
      if (sketch.previous(arc) >= first_heir && !sketch.erase(sketch.previous(arc))) continue;
      Choice choice{.cost = 0};
      // The member just before the arc needs no extra token, since its old one becomes idle.
      const MemberIndex neighbour = sketch.member(sketch.previous(arc));
      const auto consider = [&](MemberIndex heir) {
        const Parabola uneven = unevenness(sketch, heir, arc, survivor_count);
        choice.consider(sketch, heir, arc, heir == neighbour ? uneven : uneven + extra_token);
      };
      if (neighbour != kNobody) consider(neighbour);
      sampler.offer(survivor_count, consider);
      if (choice.member != kNobody) sketch.insert(choice.member, arc, choice.x);
    }
  });
  Layout result = std::move(sketch).finish();
  drop_idle_tokens(placement, result);
  return result;
}

// Tokens keep their order, and so their replicas. Each may slide into one of the two arcs that it bounded at first.
Layout set_replicas(const Layout& layout, std::uint32_t replicas) {
  Layout result = layout;
  result.replicas = replicas;
  if (replicas == layout.replicas) return result;
  const ReplicaTable before(layout);
  const ReplicaTable after(result);
  Sketch sketch(result);
  std::vector<double> slid(sketch.size());
  refine(sketch.imbalance(), [&] {
    if (sketch.imbalance().worst_excess() <= kGoodExcess) return;
    for (Index token = 0; token < sketch.size(); ++token) {
      const Index next = sketch.next(token);
      const auto room = [&](Index into, Index from, double used) {
        const double allowed =
            nested(before.of(into), after.of(from)) ? static_cast<double>(layout.arc_length(into)) : 0;
        return std::max(0.0, std::min(allowed - used, static_cast<double>(sketch.length(into))) - 1);
      };
      slid[token] += sketch.slide(token, -room(token, next, -slid[token]), room(next, token, slid[token]));
    }
  });
  return std::move(sketch).finish();
}

}  // namespace ringkv::balanced
