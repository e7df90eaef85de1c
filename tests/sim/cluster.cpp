#include "tests/sim/cluster.hpp"

#include <fmt/core.h>

#include <numeric>
#include <set>

#include "client/router/scales.hpp"
#include "node/cache/heads.hpp"
#include "node/store/records.hpp"
#include "tests/sim/describe.hpp"

namespace ringkv::sim {
namespace {

// What a transaction has left behind on a running node, if anything.
std::string_view leftover_on(Machine& machine) {
  if (machine.describe().readings[gauge("arcs_in_transactions")] > 0) return "a log in a transaction";
  std::string_view found;
  std::set<std::string, std::less<>> objects;  // As the prefixes of their pages. Their keys' records come first.
  const auto look = [&](std::string_view key, std::string_view value) {
    const auto table = static_cast<Table>(key.front());
    if (table == Table::kIntents) found = "an intent";
    if (table == Table::kDecisions) found = "a decision";
    if (table == Table::kParcels) found = "a parcel";
    if (const std::optional<Database> database = database_of_value(key)) {
      objects.insert(page_prefix(*database, position_of_record(key), decode_head(value).object));
    } else if (key >= record_key(Table::kPages, 0) && !objects.contains(key.substr(0, page_prefix(0, {}, 0).size()))) {
      found = "a page of no key";
    }
    return found.empty();
  };
  return scan_records(machine.disk, Region(Span::all()), "", look) ? found : "a disk that cannot be read";
}

// Of the keys that it is the first replica of.
std::int64_t weight_on(Machine& machine, const Ring& ring) {
  std::int64_t bytes = 0;
  std::ignore = scan_records(machine.disk, Region(Span::all()), "", [&](std::string_view key, std::string_view value) {
    if (database_of_value(key) && ring.replicas(ring.arc_at(position_of_record(key))).all.front() == machine.id())
      bytes += weight_of_record(key, value).bytes + (weight_of_record(key, value).unmeasured != 0 ? INT32_MAX : 0);
    return true;
  });
  return bytes;
}

Task<Status> weigh(Scales& scales) {
  co_await scales.weigh();
  co_return Status::ok();
}

}  // namespace

Cluster::~Cluster() {
  fabric.script = nullptr;
  for (Client& client : clients) client.kill();
  for (Machine& machine : machines) machine.cut_power();
  fabric.release();
  world.scheduler.clear();
}

void Cluster::launch(const Shape& shape) {
  shape_ = shape;
  fabric.frame_bytes = shape.limits.frame_bytes;
  fabric.hides_release = shape.before_gate;
  while (machines.size() < shape.nodes) add_machine();
  for (Machine& machine : machines) machine.start();
}

void Cluster::found() {
  Router& router = connect().router();
  if (!require("cluster init", admin::init(router, shape_.placement, shape_.replicas))) return;
  if (!require("cluster wait", admin::wait(router, shape_.nodes, {}))) return;
  if (ring()->is_past_gate() == shape_.before_gate) return world.fail("it was founded on the wrong side of the gate");
  if (!shape_.before_gate && shape_.logs != LogsSetting::kAuto) set_logs(shape_.logs);
}

void Cluster::set_logs(LogsSetting setting) {
  std::ignore = require("cluster set logs", admin::set_logs(connect().router(), setting, {}));
}

Machine& Cluster::add_machine() {
  const std::size_t number = machines.size() + 1;
  const NodeOptions options{.name = fmt::format("node{}", number),
                            .zone = shape_.zones == 0 ? "" : fmt::format("zone{}", number % shape_.zones),
                            .address = fmt::format("host{}:1", number),
                            .limits = shape_.limits};
  const Machine::Hooks hooks{.seeds = [this] { return addresses(shape_.seeds); },
                             .on_new_ring = std::bind_front(&Cluster::check_ring, this),
                             .on_exit = std::bind_front(&Cluster::check_exit, this)};
  Machine& machine = machines.emplace_back(world, fabric, tcp, options, hooks);
  machine.serves_redis = shape_.serves_redis;
  return machine;
}

Client& Cluster::connect(Duration timeout) { return connect({.seeds = addresses(), .timeout = timeout}); }

Client& Cluster::connect(RouterOptions options) {
  return clients.emplace_back(world, fabric, history, fmt::format("client{}", clients.size() + 1), std::move(options));
}

// As through a proxy, whose view of who is ready is sometimes out of date.
std::unique_ptr<FakeStream> Cluster::dial_any(Tcp::Endpoint from) {
  std::vector<Machine*> running, ready;
  for (Machine& machine : machines) {
    if (machine.running()) running.push_back(&machine);
    if (machine.ready()) ready.push_back(&machine);
  }
  const std::vector<Machine*>& choices = ready.empty() || world.random.chance(0.2) ? running : ready;
  return choices.empty() ? nullptr : choices[world.random.below(choices.size())]->dial(from);
}

std::vector<std::string> Cluster::addresses(std::size_t most) const {
  std::vector<std::string> all;
  for (std::size_t i = 0; i < std::min(most, machines.size()); ++i) all.push_back(machines[i].options.address);
  return all;
}

bool Cluster::can_be_found_by(Client& client) const {
  const std::vector<std::string>& seeds = client.router().options().seeds;
  return std::ranges::any_of(machines, [&](const Machine& machine) {
    return is_member(machine) && std::ranges::count(seeds, machine.options.address) > 0;
  });
}

void Cluster::check_ring(const Machine& machine) {
  const RingPtr& stored = machine.ring();
  if (world.tracing()) world.trace(machine.name(), "has " + describe(*stored));
  const auto [first, is_new] = rings_.emplace(stored->epoch(), stored);
  if (is_new) ++world.tally.epochs;
  // A node that is left alone opens the gate, and would then turn every joiner away.
  if (stored->spec().next_grouping.kind != Grouping::Kind::kByArc) fabric.hides_release = false;
  if (is_new && machine.describe().readings[gauge("arcs_in_transactions")] > 0) ++world.tally.epochs_in_transactions;
  if (first->second != stored && first->second->spec() != stored->spec()) {
    world.fail(fmt::format("one epoch has two rings:\n  {}\n  {}", describe(*first->second), describe(*stored)));
  }
}

void Cluster::check_exit(const Machine& machine) {
  if (ring() && ring()->spec().current.find(machine.id()) != nullptr) {
    world.fail(
        fmt::format("{} gave up while it is a member: {}", machine.name(), machine.exit().value_or(Exit{}).message));
  }
}

void Cluster::check_convergence() {
  Router& router = connect().router();
  for (const Instant deadline = world.now() + kTimeToConverge;; world.run_for(1s)) {
    const Result<admin::Audit> audit = require("cluster verify", admin::verify(router, {}));
    if (!audit || audit->divergent + audit->misplaced == 0) return;
    if (world.now() > deadline) {
      return world.fail(
          fmt::format("left alone, {} keys diverge and {} are misplaced", audit->divergent, audit->misplaced));
    }
  }
}

void Cluster::check_at_rest() {
  const Instant deadline = world.now() + kTimeToConverge;
  for (Machine& machine : machines) {
    while (!world.failure() && machine.running() && is_member(machine) && !leftover_on(machine).empty()) {
      if (world.now() > deadline)
        world.fail(fmt::format("left alone, {} keeps {}", machine.name(), leftover_on(machine)));
      world.run_for(200ms);
    }
  }
}

void Cluster::check_clean() {
  if (!ledger.keys().empty()) check_at_rest();
  Client& client = connect();
  std::set<std::string> keys;
  for (const history::Call& call : history.calls) keys.insert(call.key);

  for (const std::string& key : keys) std::ignore = require("get " + key, client.execute(key, Operation::get()));
  if (!ledger.keys().empty()) std::ignore = require("a read of the ledger", ledger.read_all(client));
  std::ignore = require("scan", client.scan("", 1000));
  check_history();
  std::ignore = require("cluster repair", admin::repair(client.router(), {}));
  const Result<admin::Audit> audit = require("cluster verify", admin::verify(client.router(), {}));
  check_counts(client.router());
  if (audit && audit->divergent + audit->misplaced > 0) {
    world.fail(fmt::format("after a repair, {} keys diverge and {} are misplaced", audit->divergent, audit->misplaced));
  }
}

std::uint64_t Cluster::count_keys(Router& router) {
  std::uint64_t keys = 0;
  for (Region left(Span::all()); !left.empty();) {
    const std::span<const Span> spans = left.spans();
    const Count request{.span = spans.front(), .more = {spans.begin() + 1, spans.end()}};
    const Result<Counted> counted = require("count", router.ask_for<Counted>(request, router.options().timeout));
    if (!counted) break;
    keys += std::reduce(counted->keys.begin(), counted->keys.end());
    left = left - Region(Span{request.span.from, counted->next}) - Region(counted->more);
  }
  return keys;
}

// Keys may expire meanwhile, but none is added, so a true count lies between two looks.
void Cluster::check_counts(Router& router) {
  const Result<admin::Audit> before = require("cluster verify", admin::verify(router, {}));
  const std::uint64_t keys = count_keys(router);
  const Result<admin::Audit> after = require("cluster verify", admin::verify(router, {}));
  if (before && after && (keys > before->keys || keys < after->keys)) {
    world.fail(fmt::format("the logs count {} keys, and hold {}", keys, after->keys));
  }
  check_weights(router);
}

void Cluster::check_weights(Router& router) {
  Scales scales(router);
  for (const Instant deadline = world.now() + kTimeToConverge; !world.failure() && ring()->is_past_gate();
       world.run_for(1s)) {
    std::ignore = await(weigh(scales));
    const std::int64_t weighed = scales.total().total_bytes();
    std::int64_t held = 0;
    for (Machine& machine : machines) {
      if (is_member(machine) && !machine.running()) return;
      if (is_member(machine)) held += weight_on(machine, *ring());
    }
    if (weighed == held) return;
    if (world.now() > deadline) world.fail(fmt::format("the logs weigh {} bytes, and hold {}", weighed, held));
  }
}

void Cluster::check_repair() {
  const Place place = ring()->place_of(fmt::format("stray{}", world.random.next()));
  const std::span<const NodeId> replicas = ring()->replicas(ring()->arc_at(place.position())).all;
  if (world.failure() || replicas.size() < 3) return;  // With two, nothing says which is right.
  Machine& victim = *std::ranges::find(machines, replicas[world.random.below(replicas.size())], &Machine::id);
  std::ignore = victim.disk.write({{Edit::Kind::kPut, Space::kState, value_key(place), "stray"}}, true);
  std::ignore = require("cluster repair", admin::repair(connect().router(), {}));
  for (Machine& machine : machines) {
    const Result<Engine::Value> found = machine.disk.get(Space::kState, value_key(place));
    if (found && *found) world.fail(fmt::format("after a repair, {} has a stray record", machine.name()));
  }
}

void Cluster::check_connections_closed() {
  const Instant deadline = world.now() + kTimeToConverge;
  for (const Machine& machine : machines) {
    while (!world.failure() && tcp.open_sockets(machine.site()) > 0) {
      if (world.now() > deadline) world.fail(machine.name() + " keeps the connection of a client that has gone");
      world.run_for(50ms);
    }
  }
}

void Cluster::check_history() {
  // It takes three clocks to outvote one, and a node that has the only copy of its keys serves them when it is alone.
  const auto can_outvote = [](const auto& each) {
    const Layout& layout = each.second->spec().current;
    return layout.members.size() >= 3 && layout.replicas >= 2;
  };
  if (one_clock_is_wrong) history.expiry = {};
  if (one_clock_is_wrong && std::ranges::all_of(rings_, can_outvote)) history.expiry.early = 1s;
  if (std::optional<std::string> violation = history::find_violation(history)) world.fail(std::move(*violation));
}

}  // namespace ringkv::sim
