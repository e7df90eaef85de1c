#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/admin/admin.hpp"
#include "tests/sim/ledger.hpp"
#include "tests/sim/machine.hpp"

namespace ringkv::sim {

inline constexpr const ClusterSetting& kEvictAfterMs = cluster_setting("evict-after");
inline constexpr const ClusterSetting& kStreamBytesPerSecond = cluster_setting("stream-rate");

struct Shape {
  std::size_t nodes = 3;
  std::uint32_t replicas = 3;
  Placement placement{.vnodes = 4};
  std::size_t zones = 0;  // Nodes take them in turn.
  LogsSetting logs = LogsSetting::kSpread;
  bool before_gate = false;  // In place of that, a log for each arc while Fabric::hides_release. It takes two nodes.
  Limits limits;
  std::size_t seeds = kMaxMembers;  // Each node is given the addresses of so many machines, from the first on.
  bool serves_redis = false;
};

// Machines and clients in one world, and the checks that hold for them all.
class Cluster {
 public:
  explicit Cluster(RunOptions options) : world(std::move(options)) {}
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;
  ~Cluster();

  // Starts the founders, which wait for `cluster init`.
  void launch(const Shape& shape);
  void found();
  void set_logs(LogsSetting setting);
  // The next of node1, node2 and so on, not yet started.
  Machine& add_machine();
  // A new client, whose seeds are where the machines are now.
  Client& connect(Duration timeout = 5s);
  Client& connect(RouterOptions options);

  // Runs the world until the task ends. One that never does fails the run.
  template <class R>
  R await(Task<R> task) {
    std::optional<R> result;
    Scope scope;
    scope.spawn(then(std::move(task), [&result](R value) { result.emplace(std::move(value)); }));
    if (!world.run_until([&result] { return result.has_value(); }, kPatience)) world.fail("a command never ended");
    world.run_for(1us);  // To the checker, a call that starts in the instant when another ends is concurrent with it.
    return result ? std::move(*result) : Error{Cause::kUnknown, "the run has failed"};
  }
  // The same, and the run also fails if the task does.
  template <class R>
  R require(std::string_view what, Task<R> task) {
    R result = await(std::move(task));
    if (!result) world.fail(result.error().during(what).message);
    return result;
  }

  // In all databases, as the logs count them.
  std::uint64_t count_keys(Router& router);

  // The replicas become equal with no repair by an operator.
  void check_convergence();
  // No lock, intent or decision remains, and no page that belongs to no key.
  void check_at_rest();
  // That, and every key reads back, the replicas agree after a repair, the counts are true, and one order explains all
  // that clients saw.
  void check_clean();
  void check_history();
  // Once every client has been killed, no node keeps a connection.
  void check_connections_closed();
  // A repair removes a record that one replica has got from nowhere. No call may be in flight, or a scan could meet it.
  void check_repair();

  [[nodiscard]] const Shape& shape() const { return shape_; }
  // The newest that any node has stored.
  [[nodiscard]] RingPtr ring() const { return rings_.empty() ? nullptr : rings_.rbegin()->second; }
  [[nodiscard]] bool is_member(const Machine& machine) const { return ring() && ring()->find(machine.id()) != nullptr; }
  // Whether one of its seeds is still where a member is.
  [[nodiscard]] bool can_be_found_by(Client& client) const;
  [[nodiscard]] std::vector<std::string> addresses(std::size_t most = kMaxMembers) const;

  World world;
  Fabric fabric{world};
  Tcp tcp{world, fabric};
  RedisSetting redis{.dial = std::bind_front(&Cluster::dial_any, this)};
  history::History history;
  bool one_clock_is_wrong = false;  // Then no value may expire more than a second early.
  Ledger ledger{world, history.transactions};
  std::deque<Machine> machines;
  std::deque<Client> clients;

 private:
  static constexpr Duration kPatience = 10min;
  static constexpr Duration kTimeToConverge = 1min;

  std::unique_ptr<FakeStream> dial_any(Tcp::Endpoint from);
  void check_ring(const Machine& machine);
  void check_counts(Router& router);
  // Every collection from before the gate gets measured, too.
  void check_weights(Router& router);
  void check_exit(const Machine& machine);

  Shape shape_;
  std::map<Epoch, RingPtr> rings_;
};

}  // namespace ringkv::sim
