#include "tests/sim/transaction_mix.hpp"

#include <fmt/core.h>

namespace ringkv::sim {
namespace {

constexpr Duration kLongestThought = 100ms;  // Between a watch and its transaction.

}  // namespace

TransactionMix::TransactionMix(Cluster& cluster, bool alone)
    : cluster_(cluster),
      world_(cluster.world),
      ledger_(cluster.ledger),
      alone_(alone),
      widest_(world_.one_of<std::size_t>({2, 3, 3, 5})),
      delete_chance_(world_.one_of({0.0, 0.0, 0.02, 0.2})),
      flush_chance_(world_.one_of({0.0, 0.0, 0.02, 0.1})),
      whole_flush_share_(world_.one_of({0.3, 1.0})),
      backup_chance_(world_.one_of({0.0, 0.0, 0.02})),
      // A backup leaves out what is due by its clock, which a slower one may still show.
      expire_chance_(backup_chance_ > 0 ? 0 : world_.one_of({0.0, 0.0, 0.05})),
      watch_chance_(world_.one_of({0.0, 0.1, 0.4})),
      scan_chance_(world_.one_of({0.0, 0.1})),
      script_chance_(world_.one_of({0.0, 0.0, 0.3})) {
  const double tag_chance = world_.one_of({0.0, 0.0, 0.4}), list_chance = world_.one_of({0.0, 0.0, 0.5});
  const double namesake_chance = world_.one_of({0.0, 0.3});
  for (int i = world_.one_of({2, 3, 5, 12}); i > 0; --i) {
    const std::string name =
        fmt::format("{}{}.{}", world_.random.chance(tag_chance) ? "{t}" : "", i, world_.random.below(100));
    const std::size_t element_bytes = world_.random.chance(list_chance) ? world_.one_of({1, 300, 1500}) : 0;
    ledger_.add_key(*cluster.ring(), {1, name}, element_bytes);
    if (world_.random.chance(namesake_chance)) ledger_.add_key(*cluster.ring(), {kDatabases - 1, name});
  }
}

const Ledger::Key& TransactionMix::choose_key() {
  return ledger_.keys()[world_.random.below(world_.random.below(2) == 0 ? 2 : ledger_.keys().size())];
}

Ledger::Plan TransactionMix::choose_plan() {
  using Verb = Ledger::Action::Verb;
  Random& random = world_.random;
  Ledger::Plan plan{.as_script = random.chance(script_chance_)};
  const double write_chance = world_.one_of({0.0, 0.5, 0.5, 1.0});
  for (std::size_t keys = 1 + random.below(widest_); keys > 0; --keys) {
    const Ledger::Key& key = choose_key();
    if (std::ranges::count(plan.actions, &key, &Ledger::Action::key) > 0) continue;
    if (!plan.actions.empty() && key.name.database != plan.actions.front().key->name.database) plan.as_script = false;
    const bool writes = random.chance(write_chance);
    if (!writes || random.chance(0.4)) plan.actions.push_back(reads(key));
    if (!writes) continue;
    if (random.chance(delete_chance_)) {
      plan.actions.push_back({Verb::kDelete, &key});
      continue;
    }
    plan.actions.push_back(appends(key));
    if (random.chance(0.2)) plan.actions.push_back(reads(key));
    if (random.chance(expire_chance_)) plan.actions.push_back({Verb::kExpire, &key});
  }
  return plan;
}

Task<void> TransactionMix::call(Client& client, double rival_chance) {
  Random& random = world_.random;
  const Ledger::Key& key = choose_key();
  const Ring& ring = *cluster_.ring();
  if (random.chance(flush_chance_)) {
    if (random.chance(whole_flush_share_))
      return ignore(ledger_.flush_whole(client, key, alone_ && random.chance(0.3), random.chance(0.5)));
    const Position from =
        random.chance(0.5) ? key.position : Position{ring.arc(ring.arc_at(key.position)).from.value + 1};
    return ignore(
        ledger_.flush(client, from, alone_ && random.chance(0.3) ? std::nullopt : std::optional(key.name.database)));
  }
  if (random.chance(backup_chance_)) return ignore(ledger_.back_up(client));
  if (random.chance(scan_chance_)) return ignore(ledger_.scan(client, key, world_.one_of({1U, 1000U})));
  if (random.chance(scan_chance_)) return ignore(ledger_.list(client, key, random.chance(0.5)));

  Ledger::Plan plan = choose_plan();
  const std::span<const NodeId> replicas = ring.replicas(ring.arc_at(plan.actions.front().key->position)).all;
  if (random.chance(rival_chance)) plan.rival = replicas[random.below(replicas.size())];
  return random.chance(watch_chance_) ? watch_then(client, std::move(plan))
                                      : ignore(ledger_.run(client, std::move(plan)));
}

Task<void> TransactionMix::pipeline(Client& client) {
  std::vector<Task<Result<Ledger::Watch>>> calls;
  for (int count = world_.one_of({2, 3, 8}); count > 0; --count) {
    Ledger::Plan plan = choose_plan();
    if (world_.random.chance(0.8)) plan.actions.resize(1);
    calls.push_back(ledger_.run(client, std::move(plan)));
  }
  return ignore(gather(std::move(calls)));
}

Task<void> TransactionMix::watch_then(Client& client, Ledger::Plan plan) {
  Ledger::Plan look{.watches = true};
  for (int keys = world_.one_of({1, 2}); keys > 0; --keys) look.actions.push_back(reads(choose_key()));
  Result<Ledger::Watch> watch = co_await ledger_.run(client, std::move(look));
  if (!watch) co_return;
  co_await sleep(client.loop(), any_scale(world_.random, kLongestThought));
  plan.unless_changed = std::move(*watch);
  std::ignore = co_await ledger_.run(client, std::move(plan));
}

}  // namespace ringkv::sim
