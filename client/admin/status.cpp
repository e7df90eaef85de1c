#include <fmt/core.h>

#include <map>

#include "client/admin/polling.hpp"
#include "common/base/text.hpp"
#include "common/wire/move_progress.hpp"

namespace ringkv::admin {
namespace {

constexpr Duration kProbeTimeout = 1s;
constexpr int kMaxLooks = 4;

void add(ClusterStatus& cluster, NodeReport& node, const Description& description,
         std::map<NodeId, NodeStatus>& outsiders) {
  node.epoch = description.epoch;
  node.readings = description.readings;
  for (const NodeStatus& node_status : description.gossip_state.statuses) {
    if (node_status.id == node.member.id) {
      node.trouble = printable(node_status.trouble);
      node.own = node_status;
      node.own.damage = printable(node_status.damage);
      node.own.waiting = printable(node_status.waiting);
    } else if (cluster.ring->find(node_status.id) != nullptr) {
      if (!node_status.up) node.misses.push_back(node_status.id);
    } else if (node_status.up && node_status.beat >= outsiders[node_status.id].beat) {
      outsiders[node_status.id] = node_status;
    }
  }
  node.up = node.trouble.empty();
  cluster.queued_changes += node.own.queued_changes;
  cluster.tunables.merge(description.gossip_state.tunables);
  if (description.epoch == cluster.ring->epoch())
    cluster.move_time_left = std::max(cluster.move_time_left, description.move_time_left);
}

// A node that is cut off from all still answers kvctl, and its peers take it to be down.
CutLinks unreachable_by_each(const ClusterStatus& cluster) {
  CutLinks all;
  for (const NodeReport& node : cluster.nodes) {
    std::vector<NodeId>& others = all[node.member.id];
    others = node.own.unreachable;
    others.insert(others.end(), node.misses.begin(), node.misses.end());
  }
  return all;
}

// By the worst that any member has heard, so that none goes on showing a lag once this shows none.
void add_lags(ClusterStatus& cluster, const std::vector<Message>& answers) {
  std::map<NodeId, std::uint32_t> worst;
  for (const Message& answer : answers) {
    const auto* description = std::get_if<Description>(&answer);
    if (description == nullptr) continue;
    for (const auto& [id, arcs] : description->gossip_state.catching_up()) worst[id] = std::max(worst[id], arcs);
  }
  for (NodeReport& node : cluster.nodes) {
    if (!node.up || !worst.contains(node.member.id)) continue;
    node.catching_up = cluster.outage.catching_up = true;
    node.arcs_behind = worst[node.member.id];
  }
}

// What the answers tell together: each node's newest vitals, the move's progress, and what cannot be served.
void sum_up(ClusterStatus& cluster, const std::vector<Message>& answers) {
  std::map<NodeId, const NodeStatus*> newest;
  std::span<const ArcIndex> filled;
  for (const Message& answer : answers) {
    const auto* description = std::get_if<Description>(&answer);
    if (description == nullptr) continue;
    const std::span<const ArcIndex> known = description->gossip_state.filled_in(cluster.ring->epoch());
    if (known.size() > filled.size()) filled = known;
    for (const NodeStatus& node_status : description->gossip_state.statuses) {
      const NodeStatus*& best = newest[node_status.id];
      if (best == nullptr || std::pair(best->life, best->beat) < std::pair(node_status.life, node_status.beat))
        best = &node_status;
    }
  }
  Serving serving;
  std::vector<NodeStatus> statuses;
  for (NodeReport& node : cluster.nodes) {
    if (const NodeStatus* node_status = newest[node.member.id]) {
      node.vitals = node_status->vitals;
      statuses.push_back(*node_status);
    }
    if (node.up && !node.own.unproven) serving.insert(node.member.id);
  }
  cluster.moved_fraction = move_progress(*cluster.ring, filled, statuses);
  cluster.outage = outage_of(*cluster.ring, serving, filled);
  cluster.outage.cut_links = cut_links(*cluster.ring, serving, unreachable_by_each(cluster));
}

Task<ClusterStatus> look(Router& router) {
  ClusterStatus cluster{.ring = router.ring()};
  std::vector<Task<Message>> probes;
  for (const Member& member : cluster.ring->members()) {
    cluster.nodes.push_back({.member = member, .address = router.peers().address(member.id)});
    probes.push_back(router.peers().ask(member.id, Describe{}, std::min(kProbeTimeout, router.options().timeout / 2)));
  }
  const std::vector<Message> answers = co_await gather(std::move(probes));

  std::map<NodeId, NodeStatus> outsiders;  // Nodes that wait their turn to join.
  for (std::size_t i = 0; i < answers.size(); ++i) {
    if (const auto* description = std::get_if<Description>(&answers[i])) {
      router.learn(*description);
      add(cluster, cluster.nodes[i], *description, outsiders);
    } else {
      cluster.nodes[i].trouble = printable(error_of(answers[i]).message);
    }
  }
  for (const auto& [id, node_status] : outsiders) cluster.queued_changes += node_status.queued_changes;
  sum_up(cluster, answers);
  add_lags(cluster, answers);
  co_return cluster;
}

bool outdated(const ClusterStatus& cluster, Router& router) {
  return cluster.ring != router.ring() || std::ranges::any_of(cluster.nodes, [&](const NodeReport& node) {
           return node.address != router.peers().address(node.member.id);
         });
}

// What keeps the cluster from being settled, if anything.
std::optional<std::string> unrest(const ClusterStatus& cluster, std::optional<std::size_t> members) {
  if (cluster.ring->moving()) return printable(cluster.ring->spec().change.summary);
  for (const NodeReport& node : cluster.nodes) {
    const std::string name = printable(node.member.name);
    if (!node.up) return fmt::format("waiting for {} ({})", name, node.trouble);
    if (node.own.unproven) return fmt::format("waiting for {} to hear from another member", name);
    if (node.epoch != cluster.ring->epoch()) return fmt::format("waiting for {} to learn the ring", name);
  }
  for (const NodeReport& node : cluster.nodes) {
    if (node.misses.empty()) continue;
    return fmt::format("waiting for {} to hear from {}", printable(node.member.name),
                       cluster.ring->names_of(node.misses));
  }
  if (const CutLinks& links = cluster.outage.cut_links; !links.empty()) {
    return "waiting while " + describe_links(*cluster.ring, links).front();
  }
  for (const NodeReport& node : cluster.nodes) {
    if (!node.catching_up) continue;
    return fmt::format("waiting for {} ({})", printable(node.member.name),
                       describe_lag(node.arcs_behind, node.own.lags.arcs));
  }
  if (std::string left = upgrade_left(cluster); !left.empty()) return left;
  const auto is_new = [](const NodeReport& node) { return node.own.threads > 0; };
  if (!cluster.ring->is_past_gate() && std::ranges::all_of(cluster.nodes, is_new)) return "finishing the upgrade";
  if (cluster.queued_changes > 0) return "waiting for a queued change to start";
  if (members && cluster.nodes.size() != *members) {
    return fmt::format("waiting for {} members, with {} now", *members, cluster.nodes.size());
  }
  return std::nullopt;
}

}  // namespace

std::string upgrade_left(const ClusterStatus& cluster) {
  std::uint64_t arcs = 0;
  for (const NodeReport& node : cluster.nodes) arcs += node.readings[gauge("arcs_to_upgrade")];
  return arcs == 0 ? "" : fmt::format("upgrading the data, with {} copies of arcs to go", arcs);
}

Task<Result<ClusterStatus>> status(Router& router) {
  const Status refreshed = co_await router.refresh();
  if (!refreshed) co_return refreshed.error();
  ClusterStatus cluster = co_await look(router);
  for (int looks = 1; looks < kMaxLooks && outdated(cluster, router); ++looks) cluster = co_await look(router);
  co_return cluster;
}

Task<Status> wait(Router& router, std::optional<std::size_t> members, Watch watch) {
  for (;;) {
    const Result<ClusterStatus> cluster = co_await status(router);
    if (!cluster && is_refusal(cluster.error().cause)) co_return cluster.error();
    const std::optional<std::string> activity =
        cluster ? unrest(*cluster, members) : "waiting for a node (" + cluster.error().message + ")";
    if (!activity) co_return Status::ok();
    const double done = cluster ? cluster->moved_fraction : 0;
    const Status waited = co_await pause(router, watch, *activity, done);
    if (!waited) co_return waited;
  }
}

}  // namespace ringkv::admin
