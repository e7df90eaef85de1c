#include "common/ring/plan.hpp"

#include <algorithm>
#include <functional>
#include <iterator>

#include "common/ring/replica_table.hpp"

namespace ringkv {
namespace {

// Calls visit(arc, replicas before, replicas after) for the ring cut at the tokens of both layouts.
void for_each_arc(const Layout& before, const Layout& after, const auto& visit) {
  std::vector<Token> ends;
  std::ranges::merge(before.tokens, after.tokens, std::back_inserter(ends), {}, &Token::position, &Token::position);
  ends.erase(std::ranges::unique(ends, {}, &Token::position).begin(), ends.end());
  const ReplicaTable old_table(before);
  const ReplicaTable new_table(after);
  Position from = ends.back().position;
  for (const Token& end : ends) {
    const Position to = end.position;
    visit(Arc{from, to}, old_table.of(before.token_at(to)), new_table.of(after.token_at(to)));
    from = to;
  }
}

}  // namespace

PlanTally::PlanTally(const std::vector<Member>& before, const std::vector<Member>& after) {
  for (const Member& member : before) parties_.push_back({member.name});
  for (const Member& member : after) {
    const auto known = std::ranges::find(parties_, member.name, &Party::name);
    party_after_.push_back(static_cast<MemberIndex>(known - parties_.begin()));
    if (known == parties_.end()) {
      parties_.push_back({member.name});
    } else {
      known->stays = true;
    }
  }
  parties_.emplace_back();
}

std::optional<MemberIndex> PlanTally::add(std::span<const MemberIndex> before, std::span<const MemberIndex> after,
                                          double share) {
  losers_.assign(before.begin(), before.end());
  gainers_.clear();
  std::optional<MemberIndex> first_gainer;
  for (const MemberIndex member : after) {
    if (std::erase(losers_, party_after_[member]) > 0) continue;
    gainers_.push_back(party_after_[member]);
    if (!first_gainer) first_gainer = member;
  }
  // Leavers are paired first and joiners last, so that two who stay are paired only if that cannot be helped.
  const auto stays = [this](MemberIndex party) { return parties_[party].stays; };
  std::ranges::stable_partition(losers_, std::not_fn(stays));
  std::ranges::stable_partition(gainers_, stays);
  const std::size_t pairs = std::max(losers_.size(), gainers_.size());
  losers_.resize(pairs, static_cast<MemberIndex>(parties_.size() - 1));
  gainers_.resize(pairs, static_cast<MemberIndex>(parties_.size() - 1));
  for (std::size_t i = 0; i < pairs; ++i) shares_[{losers_[i], gainers_[i]}] += share;
  return first_gainer;
}

Plan PlanTally::plan() const {
  Plan plan;
  std::vector<double> growth(parties_.size());
  for (const auto& [pair, share] : shares_) {
    const auto [from, to] = pair;
    plan.transfers.push_back({parties_[from].name, parties_[to].name, share});
    if (to + 1 < parties_.size()) plan.moved_share += share;
    if (parties_[from].stays && parties_[to].stays) plan.stray_share += share;
    growth[from] -= share;
    growth[to] += share;
  }
  growth.pop_back();
  for (const double share : growth) plan.minimum_share += std::max(0.0, share);
  return plan;
}

Plan plan_move(const Layout& before, const Layout& after) {
  PlanTally tally(before.members, after.members);
  for_each_arc(before, after, [&](Arc arc, auto old_replicas, auto new_replicas) {
    tally.add(old_replicas, new_replicas, static_cast<double>(arc.length()) / kRingSize);
  });
  return tally.plan();
}

std::vector<MovingArc> moving_arcs(const Layout& before, const Layout& after) {
  PlanTally tally(before.members, after.members);
  std::vector<MovingArc> arcs;
  for_each_arc(before, after, [&](Arc arc, auto old_replicas, auto new_replicas) {
    const std::optional<MemberIndex> gainer = tally.add(old_replicas, new_replicas, 0);
    if (!gainer) return;
    if (arcs.empty() || arcs.back().arc.to != arc.from || arcs.back().gainer != *gainer) arcs.push_back({arc, *gainer});
    arcs.back().arc.to = arc.to;
  });
  return arcs;
}

}  // namespace ringkv
