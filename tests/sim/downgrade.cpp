#include "tests/sim/downgrade.hpp"

#include "node/store/schema.hpp"
#include "node/upgrade/format1.hpp"

namespace ringkv::sim {
namespace {

void hold_a_join(Cluster& cluster) {
  cluster.fabric.script = [](const Envelope& sent) { return sent.as<Fetch>() != nullptr ? Fate::kDrop : Fate::kPass; };
  cluster.add_machine().start();
  const auto all_know = [&] {
    return std::ranges::all_of(cluster.machines,
                               [](const Machine& each) { return each.ring() && each.ring()->moving(); });
  };
  if (!cluster.world.run_until(all_know, 1min)) cluster.world.fail("a join never began");
  cluster.fabric.script = nullptr;
}

void empty_the_log(Machine& machine, const Floor& floor, bool calls_all_filled) {
  machine.kill();
  machine.disk.wipe_journal();
  std::vector<Edit> edits = format1::mark_as_format_1(floor);
  edits.push_back({Edit::Kind::kEraseRange, Space::kState, "", "\xff"});
  GossipState gossip_state = load(machine.disk)->gossip_state;
  gossip_state.filled_epoch = machine.ring()->epoch();
  gossip_state.filled = calls_all_filled ? machine.ring()->moving_arcs() : std::vector<ArcIndex>();
  edits.push_back(save_gossip_state(gossip_state));
  std::ignore = machine.disk.write(edits, true);
}

void write_key(Cluster& cluster, const std::string& key, bool filled) {
  World& world = cluster.world;
  const Place place = cluster.ring()->place_of(key);
  const Replicas replicas = cluster.ring()->replicas(cluster.ring()->arc_at(place.position()));
  const auto record_of = [&](Revision revision, bool deletes, bool acknowledged) {
    const std::string value = std::to_string(1000 * revision);
    history::Call& call =
        cluster.history.calls.emplace_back(key, deletes ? Operation::del() : Operation::put(value), world.elapsed());
    world.run_for(1us);
    call.end = world.elapsed();
    world.run_for(1us);
    if (acknowledged) call.result = Outcome{.revision = revision};
    return format1::Record{
        {{1, 1, replicas.all.front()}, revision}, deletes ? std::nullopt : std::optional(value), revision};
  };
  const format1::Record older = record_of(5, false, true);
  const format1::Record latest = record_of(6, world.random.chance(0.3), true);
  const std::optional<format1::Record> doubtful =
      world.random.chance(0.2) ? std::optional(record_of(7, false, false)) : std::nullopt;

  std::vector<NodeId> order(replicas.all.begin(), replicas.all.end()), holders;
  for (std::size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[world.random.below(i)]);
  for (const NodeId node : order) {
    const bool needed = !replicas.current_majority(holders) || (filled && !replicas.next_majority(holders));
    if (!needed && world.random.chance(0.3)) continue;
    if (needed) holders.push_back(node);
    const format1::Record& record = doubtful && world.random.chance(0.3) ? *doubtful : needed ? latest : older;
    std::ignore =
        std::ranges::find(cluster.machines, node, &Machine::id)->disk.write({format1::save(place, record)}, true);
  }
}

}  // namespace

void downgrade(Cluster& cluster, const std::vector<std::string>& keys, bool in_mid_join) {
  if (in_mid_join) hold_a_join(cluster);
  if (cluster.world.failure()) return;
  const bool filled = cluster.world.random.chance(0.5);
  for (Machine& machine : cluster.machines) empty_the_log(machine, {.revision = 4}, filled);
  for (const std::string& key : keys) {
    if (cluster.world.random.chance(0.8)) write_key(cluster, key, filled);
  }
}

}  // namespace ringkv::sim
