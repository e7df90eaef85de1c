#include "tests/sim/twins.hpp"

#include <fmt/core.h>

namespace ringkv::sim {

Twins::Twins(Cluster& cluster, std::size_t count) : cluster_(cluster) {
  const Ring& ring = *cluster.ring();
  const auto arc_of = [&ring](const std::string& key) { return ring.whole_arc(ring.arc_at(ring.place_of(key).position())); };
  const auto any_key = [&cluster] { return fmt::format("{}{}", kUnrecordedPrefix, cluster.world.random.next()); };
  while (pairs.size() < count) {
    const Pair pair{any_key(), any_key()};
    if (arc_of(pair[0]) == arc_of(pair[1])) pairs.push_back(pair);
  }
}

Task<Result<Outcome>> Twins::call(Client& client, NodeId node, Pair pair, Operation operation, bool as_rival) {
  Execute request{.key = pair[0], .operation = std::move(operation), .detour = {.forwarded = as_rival}, .more_keys = {pair[1]}};
  const Result<Outcome> outcome = co_await client.attempt(node, std::move(request));
  if (!outcome) co_return outcome;
  ++cluster_.world.tally.twins;
  compare(pair, outcome->steps.at(0), outcome->steps.at(1));
  co_return outcome;
}

Task<Result<Outcome>> Twins::call_at_random(Client& client) {
  Random& random = cluster_.world.random;
  const Pair& pair = pairs[random.below(pairs.size())];
  const Ring& ring = *cluster_.ring();
  const std::span<const NodeId> replicas = ring.replicas(ring.arc_at(ring.place_of(pair[0]).position())).all;
  const NodeId node = replicas[random.below(replicas.size())];
  const Operation operation = random.chance(0.7) ? Operation::incr() : Operation::get();
  return call(client, node, pair, operation, random.chance(0.2));
}

void Twins::check() {
  Router& router = cluster_.connect().router();
  for (const Pair& pair : pairs) {
    const Result<Outcome> first = cluster_.require("get " + pair[0], router.execute(pair[0], Operation::get()));
    const Result<Outcome> second = cluster_.require("get " + pair[1], router.execute(pair[1], Operation::get()));
    if (first && second) compare(pair, *first, *second);
  }
}

void Twins::compare(const Pair& pair, const Outcome& first, const Outcome& second) {
  const auto count = [](const Outcome& outcome) { return outcome.value.value_or(std::to_string(outcome.number)); };
  if (count(first) == count(second)) return;
  cluster_.world.fail(fmt::format("half an entry was applied: {} is {} and {} is {}", pair[0], count(first), pair[1], count(second)));
}

}  // namespace ringkv::sim
