#include <fmt/core.h>

#include "client/admin/polling.hpp"
#include "common/base/text.hpp"

namespace ringkv::admin {
namespace {

bool everyone_knows(const ClusterStatus& cluster) {
  return std::ranges::all_of(cluster.nodes,
                             [&](const NodeReport& node) { return !node.up || node.epoch >= cluster.ring->epoch(); });
}

// Submits the change until the ring shows it, since the member that holds it may die, and follows it to its end.
Task<Result<RingPtr>> carry_out(Router& router, ClusterStatus cluster, Change change, Watch watch) {
  bool submitted = false;
  for (;;) {
    const Change* known = cluster.ring->find_change(change.id);
    if (known == nullptr) {
      const Message submit = Submit{change};
      const Status told = co_await tell_a_member(router, cluster, submit, change.leavers);
      if (!told && (is_refusal(told.error().cause) || !submitted)) co_return told.error();
      submitted = true;
    } else if (known->ending == Change::Ending::kDone) {
      if (everyone_knows(cluster)) co_return cluster.ring;
    } else if (known->ending != Change::Ending::kOpen) {
      co_return Error{Cause::kInvalid, printable(fmt::format("{} was cancelled: {}", known->summary, known->reason))};
    }
    const std::string activity = known != nullptr ? printable(known->summary) : "waiting for the change to start";
    const double done = known == nullptr ? 0 : known->ending == Change::Ending::kOpen ? cluster.moved_fraction : 1;
    const Status waited = co_await pause(router, watch, activity, done);
    const char* outlook = known != nullptr ? "; the work goes on" : "; it may yet start, as `kvctl status` will show";
    if (!waited) co_return Error{Cause::kUnknown, waited.error().message + outlook};
    Result<ClusterStatus> later = co_await status(router);
    if (later) cluster = std::move(*later);
  }
}

std::vector<Arc> arcs_without_majority(const Ring& ring, std::span<const NodeId> lost) {
  std::vector<Arc> arcs;
  const std::size_t replicas = ring.spec().current.replicas;
  for (ArcIndex index = 0; index < ring.arc_count(); ++index) {
    const std::size_t left =
        std::ranges::count_if(ring.replicas(index).current, [&](NodeId n) { return !contains(lost, n); });
    if (!loses_majority(replicas, left)) continue;
    const Arc arc = ring.arc(index);
    if (!arcs.empty() && arcs.back().to == arc.from) {
      arcs.back().to = arc.to;
    } else {
      arcs.push_back(arc);
    }
  }
  return arcs;
}

bool is_grouped_as(const Ring& ring, LogsSetting setting) {
  if (setting == LogsSetting::kAuto) return true;
  return !ring.is_regrouping() && ring.is_gathered() == (setting == LogsSetting::kGathered);
}

Status check_can_regroup(const ClusterStatus& cluster, LogsSetting setting) {
  std::vector<NodeId> old, down;
  for (const NodeReport& node : cluster.nodes) {
    if (node.own.life > 0 && node.own.threads == 0) old.push_back(node.member.id);
    if (!node.up) down.push_back(node.member.id);
  }
  const Ring& ring = *cluster.ring;
  if (!old.empty())
    return invalid(fmt::format("release 2 cannot regroup its logs; upgrade {} first", ring.names_of(old)));
  if (down.empty() || is_grouped_as(ring, setting)) return Status::ok();
  const char* needed = nullptr;
  if (!ring.is_past_gate()) {
    needed = "every member, the first time after an upgrade";
  } else if (2 * down.size() >= cluster.nodes.size()) {
    needed = "a majority of the members";
  } else if (setting == LogsSetting::kSpread && cluster.outage.unavailable > 0) {
    needed = "a majority of each key's replicas";
  }
  if (needed == nullptr) return Status::ok();
  return Error{Cause::kUnavailable, fmt::format("regrouping the logs takes {}; start {}", needed, ring.names_of(down))};
}

}  // namespace

Task<Status> tell_a_member(Router& router, ClusterStatus cluster, Message request, std::vector<NodeId> last_resorts) {
  std::ranges::stable_sort(cluster.nodes, {}, [&](const NodeReport& node) {
    return std::pair(!node.up, contains(last_resorts, node.member.id));
  });
  Error failure{Cause::kUnavailable, "no member took the request"};
  for (const NodeReport& node : cluster.nodes) {
    if (cluster.ring->spec().current.find(node.member.id) == nullptr) continue;
    const Message answer = co_await router.peers().ask(node.member.id, request, router.options().timeout);
    if (std::holds_alternative<Done>(answer)) co_return Status::ok();
    const Error error = error_of(answer);
    if (error.cause == Cause::kInvalid || (error.cause == Cause::kDenied && node.up)) {
      co_return Error{error.cause, printable(error.message)};
    }
    if (error.in_doubt) failure.cause = Cause::kUnknown;
    failure.message += printable(fmt::format("; {}: {}", node.member.name, error.message));
  }
  co_return failure;
}

Task<Result<Removal>> remove(Router& router, std::vector<std::string> names, bool accept_data_loss, Watch watch) {
  const Result<ClusterStatus> cluster = co_await status(router);
  if (!cluster) co_return cluster.error();
  Change change{.id = router.env().random.id(),
                .kind = accept_data_loss ? Change::Kind::kForce : Change::Kind::kRemove};
  for (const std::string& name : names) {
    const std::vector<Member>& members = cluster->ring->members();
    const auto member = std::ranges::find(members, name, &Member::name);
    if (member == members.end()) co_return Error{Cause::kInvalid, "no member is named " + printable(name)};
    if (!contains(change.leavers, member->id)) change.leavers.push_back(member->id);
  }
  const Result<RingPtr> ring = co_await carry_out(router, *cluster, change, std::move(watch));
  if (!ring) co_return ring.error();
  Removal removal{.replicas = (*ring)->spec().current.replicas};
  if (accept_data_loss) removal.doubtful_arcs = arcs_without_majority(*cluster->ring, change.leavers);
  co_return removal;
}

Task<Status> set_replicas(Router& router, std::uint32_t replicas, Watch watch) {
  const Result<ClusterStatus> cluster = co_await status(router);
  if (!cluster) co_return cluster.error();
  const bool moves_data = cluster->ring->moving() && !cluster->ring->is_regrouping();
  if (!moves_data && cluster->ring->spec().current.replicas == replicas) co_return Status::ok();
  const Change change{.id = router.env().random.id(), .kind = Change::Kind::kSetReplicas, .replicas = replicas};
  const Result<RingPtr> ring = co_await carry_out(router, *cluster, change, std::move(watch));
  if (!ring) co_return ring.error();
  co_return Status::ok();
}

Task<Result<Change>> cancel(Router& router) {
  Result<ClusterStatus> cluster = co_await status(router);
  if (!cluster) co_return cluster.error();
  if (!cluster->ring->moving()) co_return Error{Cause::kInvalid, "no change is in progress"};
  const RingPtr moving = cluster->ring;
  const std::uint64_t id = moving->spec().change.id;
  const Watch watch{.deadline = router.env().loop.now() + router.options().timeout};
  for (bool accepted = false;; accepted = true) {
    const Change* change = cluster->ring->find_change(id);
    // The history has no regroupings.
    if (change == nullptr && moving->is_regrouping() && cluster->ring->spec().grouping == moving->spec().grouping)
      co_return moving->spec().change;
    if (change == nullptr || change->ending == Change::Ending::kDone) {
      co_return Error{Cause::kInvalid, "the change finished before it could be cancelled"};
    }
    if (change->ending != Change::Ending::kOpen) co_return *change;
    const Message request = Cancel{id};
    const Status told = co_await tell_a_member(router, *cluster, request);
    if (!told && (is_refusal(told.error().cause) || !accepted)) co_return told.error();
    const std::string activity = "cancelling the change, which takes a majority of the members";
    const Status waited = co_await pause(router, watch, activity, 0);
    if (!waited) co_return waited.error();
    Result<ClusterStatus> later = co_await status(router);
    if (later) cluster = std::move(later);
  }
}

Task<Status> tune(Router& router, const ClusterSetting& setting, std::uint64_t value) {
  const Result<ClusterStatus> cluster = co_await status(router);
  if (!cluster) co_return cluster.error();
  if (setting.id == cluster_setting("logs").id) {
    const Status possible = check_can_regroup(*cluster, static_cast<LogsSetting>(value));
    if (!possible) co_return possible;
  }
  // Above the version of any member that answered, so that it wins wherever it spreads.
  const Message request = Tune{setting.id, {cluster->tunables[setting].version + 1, value}};
  co_return co_await tell_a_member(router, *cluster, request);
}

Task<Status> tune_at_once(Router& router, ClusterStatus cluster, Tune request) {
  const Message message = request;
  const Status told = co_await tell_a_member(router, cluster, message);
  if (!told || cluster.outage.cut_links.empty()) co_return told;
  std::vector<Task<Message>> asks;
  for (const NodeReport& node : cluster.nodes) {
    if (node.up) asks.push_back(router.peers().ask(node.member.id, message, router.options().timeout));
  }
  co_await gather(std::move(asks));
  co_return told;
}

Task<Status> set_logs(Router& router, LogsSetting setting, Watch watch) {
  const ClusterSetting& row = cluster_setting("logs");
  const auto value = static_cast<std::uint64_t>(setting);
  const Status tuned = co_await tune(router, row, value);
  if (!tuned || setting == LogsSetting::kAuto) co_return tuned;
  for (bool was_seen = false;;) {
    const Result<ClusterStatus> cluster = co_await status(router);
    std::string activity = "regrouping the logs";
    if (cluster) {
      if (is_grouped_as(*cluster->ring, setting) && everyone_knows(*cluster)) co_return Status::ok();
      const std::uint64_t latest = cluster->tunables[row].value;
      if (was_seen && latest != value) co_return invalid("logs has meanwhile been set to " + row.spell(latest));
      was_seen |= latest == value;
      if (const std::string left = upgrade_left(*cluster); !left.empty()) activity = left;
      if (cluster->ring->moving()) activity = printable(cluster->ring->spec().change.summary);
    }
    const double done = cluster ? cluster->moved_fraction : 0;
    const Status waited = co_await pause(router, watch, activity, done);
    if (!waited) co_return Error{Cause::kUnknown, waited.error().message + "; the setting stays, and will take effect"};
  }
}

}  // namespace ringkv::admin
