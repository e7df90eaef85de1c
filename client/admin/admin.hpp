#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/router/router.hpp"
#include "common/ring/condition.hpp"

// What an operator does to a cluster as a whole. The router must outlive each call.

namespace ringkv::admin {

// Follows a long command. When the deadline passes the command ends with Cause::kUnknown, and a change goes on.
struct Watch {
  std::optional<Instant> deadline;
  std::function<void(const std::string& activity, double fraction_done)> on_progress;
};

// Founds a cluster from all of the router's seeds, or finishes an interrupted founding. Unless given, `replicas` is the
// lesser of 3 and their number.
Task<Result<RingPtr>> init(Router& router, Placement placement, std::optional<std::uint32_t> replicas);

struct NodeReport {
  Member member;
  std::string address;
  bool up = false;      // It answered this call, as itself, and serves.
  std::string trouble;  // Why it is not up.
  Epoch epoch = 0;
  NodeStatus own;            // What it says of itself, if it answered.
  bool catching_up = false;  // As far as any member knows.
  std::uint32_t arcs_behind = 0;
  std::vector<NodeId> misses;  // The members that it takes to be down.
  Readings readings;           // Those of Reach::kStatus.
  Vitals vitals;               // Of a node that does not answer, the last that the others heard.
};
struct ClusterStatus {
  RingPtr ring;
  std::vector<NodeReport> nodes;  // In the order of Ring::members().
  Tunables tunables;
  std::size_t queued_changes = 0;
  double moved_fraction = 0;  // Of the change under way.
  Duration move_time_left{};  // Zero if it is not known.
  Outage outage;
};
Task<Result<ClusterStatus>> status(Router& router);
// What is left of an upgrade from format 1, as a sentence. Empty if nothing is.
[[nodiscard]] std::string upgrade_left(const ClusterStatus& cluster);

// Until the ring is stable, no change is queued, and every member answers in this epoch, reaches every other and has
// caught up, and until no arc waits for its upgrade.
Task<Status> wait(Router& router, std::optional<std::size_t> members, Watch watch);

struct Removal {
  std::vector<Arc> doubtful_arcs;  // Those that lost a majority of their replicas, and so perhaps writes.
  std::uint32_t replicas = 0;      // Afterwards.
};
// A change that is refused or cancelled ends with Cause::kInvalid.
Task<Result<Removal>> remove(Router& router, std::vector<std::string> names, bool accept_data_loss, Watch watch);
Task<Status> set_replicas(Router& router, std::uint32_t replicas, Watch watch);
// Returns the change that was rolled back.
Task<Result<Change>> cancel(Router& router);
Task<Status> tune(Router& router, const ClusterSetting& setting, std::uint64_t value);
// With the caller's own version, and so that a node behind a cut link need not wait for gossip.
Task<Status> tune_at_once(Router& router, ClusterStatus cluster, Tune request);
// The same as tune() for `logs`, and then waits until the ring is grouped so.
Task<Status> set_logs(Router& router, LogsSetting setting, Watch watch);

// Catches every replica up, expires what is due, and replaces each copy that is damaged or differs from the others. It
// waits for a node that is mending itself. If replicas are missing it mends the others, then ends with
// Cause::kUnavailable and their names.
Task<Status> repair(Router& router, Watch watch);

struct Audit {
  struct Node {
    std::string name;
    std::uint64_t keys = 0;
  };
  std::uint64_t keys = 0;
  std::uint64_t divergent = 0;  // Keys whose replicas do not all have the same record.
  std::uint64_t misplaced = 0;  // Keys on a node that is not one of their replicas.
  std::vector<Node> nodes;
};
// Compares the replicas of each chunk as of one entry, and changes nothing.
Task<Result<Audit>> verify(Router& router, Watch watch);

}  // namespace ringkv::admin
