#include "node/log/lag.hpp"

#include "node/log/term.hpp"

namespace ringkv {
namespace {

bool can_catch_up(const Replica& replica) {
  const View& view = *replica.context.view;
  return replica.quorum.majority([&view](NodeId node) { return view.up(node); });
}

bool has_unused_ballot(const Replica& replica) {
  return replica.promise().node == replica.context.self && !replica.term && !replica.taking_over;
}

bool is_behind(const Replica& replica, bool was_away) {
  if (replica.catching_up || has_unused_ballot(replica)) return true;
  return !replica.in_step.value_or(!was_away);
}

}  // namespace

LagCount count_lag(const std::map<LogId, Replica>& replicas, bool was_away) {
  LagCount count;
  for (const auto& [log, replica] : replicas) {
    const NodeId self = replica.context.self;
    if (!replica.quorum.votes(self)) continue;
    const auto arcs = static_cast<std::uint32_t>(replica.quorum.arcs.size());
    count.arcs += arcs;
    if (!can_catch_up(replica)) continue;
    if (!replica.term) {
      if (is_behind(replica, was_away)) count.behind[self] += arcs;
      continue;
    }
    for (const Term::Follower& follower : std::span(replica.term->followers).subspan(1)) {
      if (replica.quorum.votes(follower.node) && replica.term->lags(follower)) count.behind[follower.node] += arcs;
    }
  }
  return count;
}

void announce_unused_ballots(const Context& context, const std::map<LogId, Replica>& replicas) {
  std::map<NodeId, Confirm> news;
  for (const auto& [log, replica] : replicas) {
    if (!has_unused_ballot(replica) || !can_catch_up(replica)) continue;
    for (const NodeId voter : replica.quorum.voters) {
      if (voter != context.self && context.view->up(voter)) news[voter].parts.push_back({log, replica.promise()});
    }
  }
  for (auto& [voter, claims] : news) context.peers.call(voter, std::move(claims), kRoundTimeout, [](const Message&) {});
}

}  // namespace ringkv
