#include "common/ring/imbalance.hpp"

namespace ringkv {
namespace {

// Data share matters more, since it fills disks.
constexpr double kOwnerWeight = 0.5;
constexpr double kInnerWeight = 0.25;

}  // namespace

Imbalance::Imbalance(const std::vector<Member>& members, std::uint32_t replicas)
    : members_(members.size()), inner_replicas_(std::min(replicas - 1, Zones(members).count)) {
  const auto add_term = [this](double share, double weight) {
    const double length = share * kRingSize;
    terms_.push_back({.target = length, .weight = weight / (length * length), .fair = length});
  };
  const std::vector<Share> fair = fair_shares(members, replicas);
  for (const Share& share : fair) add_term(share.fair_data, 1);
  for (const Share& share : fair) add_term(share.fair_owner, kOwnerWeight);
  if (inner_replicas_ < 2) return;
  // While a zone is lacking, the inner shares are the data shares to come.
  const double inner_weight = inner_replicas_ == Zones(members).count ? 1 : kInnerWeight;
  for (const Share& share : fair_shares(members, inner_replicas_)) add_term(share.fair_data, inner_weight);
}

void Imbalance::for_each_term(Row from, Row to, const auto& visit) {
  const auto pass = [&](std::size_t first_term, MemberIndex loser, MemberIndex gainer) {
    if (loser == gainer) return;
    if (loser != kNobody) visit(terms_[first_term + loser], -1);
    if (gainer != kNobody) visit(terms_[first_term + gainer], 1);
  };
  std::uint32_t inner_from = 0;
  std::uint32_t inner_to = 0;
  const auto inner = [this](Stop stop, std::uint32_t& found) {
    return stop.leads_zone && found++ < inner_replicas_ ? stop.member : kNobody;
  };
  pass(members_, from[0].member, to[0].member);
  for (std::size_t i = 0; i < from.size(); ++i) {
    pass(0, from[i].member, to[i].member);
    if (inner_replicas_ >= 2) pass(2 * members_, inner(from[i], inner_from), inner(to[i], inner_to));
  }
}

Imbalance::Term& Imbalance::enter_trial(Term& term) {
  if (!term.in_trial) trial_.push_back(&term);
  term.in_trial = true;
  return term;
}

void Imbalance::transfer(Row from, Row to, double length) {
  for_each_term(from, to, [length](Term& term, double sign) { term.held += sign * length; });
}

void Imbalance::suppose(Row from, Row to, double length) {
  for_each_term(from, to, [this, length](Term& term, double sign) { enter_trial(term).fixed += sign * length; });
}

void Imbalance::suppose_x(Row from, Row to) {
  for_each_term(from, to, [this](Term& term, double sign) { enter_trial(term).slope += sign; });
}

Parabola Imbalance::price() {
  Parabola cost;
  for (Term* term : trial_) {
    const double error = term->held - term->target;
    cost.a += term->weight * term->fixed * (2 * error + term->fixed);
    cost.b += term->weight * term->slope * 2 * (error + term->fixed);
    cost.c += term->weight * term->slope * term->slope;
    term->fixed = term->slope = 0;
    term->in_trial = false;
  }
  trial_.clear();
  return cost;
}

void Imbalance::aim_at_present() {
  for (Term& term : terms_) term.target = term.start = term.held;
}

void Imbalance::aim(double progress) {
  for (Term& term : terms_) term.target = term.start + (term.fair - term.start) * progress;
}

double Imbalance::worst_excess() const {
  double worst = 0;
  for (const Term& term : std::span(terms_).first(2 * members_)) worst = std::max(worst, term.held / term.fair - 1);
  return worst;
}

void Imbalance::stress_worst() {
  const double worst = worst_excess();
  for (Term& term : std::span(terms_).first(2 * members_)) {
    term.weight *= 1 + std::max(0.0, term.held / term.fair - 1) / worst;
  }
}

}  // namespace ringkv
