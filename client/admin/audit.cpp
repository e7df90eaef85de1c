#include <fmt/core.h>

#include <map>

#include "client/admin/polling.hpp"
#include "common/base/text.hpp"

namespace ringkv::admin {
namespace {

constexpr Duration kPauseForReplica = 50ms;
constexpr Duration kTimeToTellOfDamage = 10s;
constexpr Duration kTimeToMendSome = 60s;  // Above the longest pause between a node's tries.
constexpr Duration kStatusPoll = 200ms;

// A replica that cannot be read is waited for while it mends itself and gets on with that, through the reopening at the
// end, and while it may be about to begin.
class MendingReplicas {
 public:
  explicit MendingReplicas(Router& router) : router_(router) {}

  Task<bool> worth_waiting_for(std::vector<NodeId> unreadable) {
    if (unreadable.empty()) co_return false;
    co_await sleep(router_.env().loop, kStatusPoll);
    std::ignore = co_await router_.refresh();
    const auto is_awaited = [&](const NodeStatus& node_status) {
      return contains(unreadable, node_status.id) && has_time_left(node_status);
    };
    co_return std::ranges::any_of(router_.gossip_state().statuses, is_awaited);
  }

  // Those that say so, as of the router's last refresh.
  [[nodiscard]] std::vector<NodeId> known() const {
    std::vector<NodeId> nodes;
    for (const NodeStatus& node_status : router_.gossip_state().statuses) {
      if (node_status.mending) nodes.push_back(node_status.id);
    }
    return nodes;
  }

 private:
  struct Wait {
    Instant until;
    std::string progress;  // Empty until it is seen to mend.
  };

  bool has_time_left(const NodeStatus& node_status) {
    const Instant now = router_.env().loop.now();
    Wait& wait = waits_.try_emplace(node_status.id, Wait{now + kTimeToTellOfDamage}).first->second;
    if (node_status.mending && node_status.damage != wait.progress) wait = {now + kTimeToMendSome, node_status.damage};
    return now < wait.until && (node_status.up || !wait.progress.empty());
  }

  Router& router_;
  std::map<NodeId, Wait> waits_;
};

// Compares every chunk of the ring, and unless `check_only` mends it. `each` gets those that are done.
template <class Each>
Task<Status> walk_ring(Router& router, const Watch& watch, MendingReplicas& mending, bool check_only, Each each) {
  const std::string activity = check_only ? "verifying" : "repairing";
  for (Place reached; reached < Place::end();) {
    const double done = static_cast<double>(reached.offset) / kRingSize;
    if (const Status on_time = report(router, watch, activity, done); !on_time) co_return on_time;
    Result<Repaired> chunk = co_await router.repair(reached, check_only);
    if (!chunk && watch.deadline && chunk.error().cause == Cause::kUnavailable) {
      co_return Error{Cause::kUnknown, fmt::format("time ran out while {}: {}", activity, chunk.error().message)};
    }
    if (!chunk) co_return chunk.error();
    if (co_await mending.worth_waiting_for(chunk->missing)) continue;
    if (chunk->next == reached) co_await sleep(router.env().loop, kPauseForReplica);
    if (const Status taken = chunk->next == reached ? Status::ok() : each(*chunk); !taken) co_return taken;
    reached = std::move(chunk->next);
  }
  co_return Status::ok();
}

// The keys that a node stores and is no replica of.
Task<Result<std::uint64_t>> count_misplaced(Router& router, RingPtr ring, NodeId node) {
  std::uint64_t misplaced = 0;
  const auto holds = [&](const Place& place) {
    return contains(ring->replicas(ring->arc_at(place.position())).all, node);
  };
  for (Place from; from < Place::end();) {
    Place to = from;
    while (to < Place::end() && !holds(to)) to = ring->rest_of_arc(to).to;
    if (to == from) {
      from = ring->rest_of_arc(from).to;
      continue;
    }
    const Message request = Inspect{from, to};
    Result<Listing> listing = expect<Listing>(co_await router.peers().ask(node, request, router.options().timeout));
    if (!listing) co_return listing.error().during("cannot read " + ring->name_of(node));
    misplaced += listing->rows.size();
    from = std::move(listing->end);
  }
  co_return misplaced;
}

Task<Result<Audit>> audit_ring(Router& router, ClusterStatus cluster, const Watch& watch) {
  const RingPtr& ring = cluster.ring;
  Audit audit;
  MendingReplicas mending(router);
  for (const NodeReport& node : cluster.nodes) {
    const std::vector<NodeId> this_one{node.member.id};
    Result<std::uint64_t> misplaced = co_await count_misplaced(router, ring, node.member.id);
    while (!misplaced && misplaced.error().cause != Cause::kWrongRing && !is_refusal(misplaced.error().cause)) {
      if (!co_await mending.worth_waiting_for(this_one)) break;
      misplaced = co_await count_misplaced(router, ring, node.member.id);
    }
    if (!misplaced) co_return misplaced.error();
    audit.misplaced += *misplaced;
    audit.nodes.push_back({.name = node.member.name});
  }
  const auto add = [&](const Repaired& chunk) -> Status {
    if (router.ring() != ring) return Error{Cause::kWrongRing, "the ring changed"};
    if (!chunk.missing.empty()) return Error{Cause::kUnavailable, "cannot read " + ring->names_of(chunk.missing)};
    audit.keys += chunk.keys;
    audit.divergent += chunk.divergent;
    for (std::size_t i = 0; i < std::min(chunk.holders.size(), chunk.held.size()); ++i) {
      if (const Member* member = ring->find(chunk.holders[i]))
        audit.nodes[member - ring->members().data()].keys += chunk.held[i];
    }
    return Status::ok();
  };
  const Status walked = co_await walk_ring(router, watch, mending, true, add);
  if (!walked) co_return walked.error();
  co_return audit;
}

}  // namespace

Task<Result<Audit>> verify(Router& router, Watch watch) {
  for (;;) {
    const Result<ClusterStatus> cluster = co_await status(router);
    if (!cluster) co_return cluster.error();
    const Result<Audit> audit = co_await audit_ring(router, *cluster, watch);
    if (audit || audit.error().cause == Cause::kUnknown || audit.error().cause == Cause::kDenied) co_return audit;
    if (audit.error().cause != Cause::kWrongRing)
      co_return Error{Cause::kUnavailable, printable(audit.error().message)};
    const Status waited = co_await pause(router, watch, "waiting for every member to have the same ring", 0);
    if (!waited) co_return waited.error();
  }
}

Task<Status> repair(Router& router, Watch watch) {
  std::vector<NodeId> missing;
  const auto note = [&missing](const Repaired& chunk) {
    std::ranges::copy_if(chunk.missing, std::back_inserter(missing), [&](NodeId n) { return !contains(missing, n); });
    return Status::ok();
  };
  MendingReplicas mending(router);
  Status status = co_await walk_ring(router, watch, mending, false, note);
  // The damage may lie where no comparison looks, such as in a receipt.
  if (status) status = co_await router.refresh();
  for (std::vector<NodeId> nodes = mending.known(); status; nodes = mending.known()) {
    if (!co_await mending.worth_waiting_for(nodes)) break;
    status = report(router, watch, "waiting for damaged data to be mended", 1);
  }
  if (!status) co_return status;
  if (missing.empty()) co_return Status::ok();
  co_return Error{Cause::kUnavailable, fmt::format("repaired every replica but those on {}, which did not take part",
                                                   router.ring()->names_of(missing))};
}

}  // namespace ringkv::admin
