#include "node/membership/probe.hpp"

#include <fmt/core.h>

#include <set>

namespace ringkv {
namespace {

constexpr Duration kProbeTimeout = 1s;

Error stranded(const Ring& moving, const Roll& roll) {
  std::set<NodeId> missing;
  double lost = 0, waiting = 0;
  bool one_is_enough = true;
  for (const ArcIndex arc : moving.moving_arcs()) {
    const Replicas replicas = moving.replicas(arc);
    const double percent = 100.0 * static_cast<double>(moving.arc(arc).length()) / kRingSize;
    waiting += percent;
    if (replicas.current_majority(roll.fit)) continue;
    lost += percent;
    std::ranges::copy_if(replicas.current, std::inserter(missing, missing.end()),
                         [&](NodeId node) { return !contains(roll.fit, node); });
  }
  for (const NodeId node : missing) {
    std::vector<NodeId> with = roll.fit;
    with.push_back(node);
    one_is_enough &= std::ranges::all_of(moving.moving_arcs(), [&](ArcIndex arc) { return moving.replicas(arc).current_majority(with); });
  }
  const std::vector<NodeId> nodes(missing.begin(), missing.end());
  const char* whom = nodes.size() == 1 ? "it" : !one_is_enough ? "them" : nodes.size() == 2 ? "either one" : "any one";
  return {Cause::kNoQuorum,
          fmt::format("{:.1f}% of the ring has no majority without {}, and {:.1f}% waits on that to be moved; starting {} is "
                      "the safe way out, and only if they are gone for good remove them with --accept-data-loss",
                      lost, moving.names_of(nodes), waiting, whom)};
}

}  // namespace

Task<Roll> call_roll(Standing& standing, std::vector<NodeId> nodes) {
  std::vector<Task<Message>> pings;
  pings.reserve(nodes.size());
  for (const NodeId node : nodes) pings.push_back(standing.peers.ask(node, Ping{}, kProbeTimeout));
  const std::vector<Message> answers = co_await gather(std::move(pings));
  Roll roll;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const auto* error = std::get_if<Error>(&answers[i]);
    // One that is no member yet, or that misses its peers, can store all the same.
    const bool fit = error == nullptr || error->cause == Cause::kWrongRing || error->cause == Cause::kNoQuorum;
    if (fit) roll.fit.push_back(nodes[i]);
    if (fit || error->cause == Cause::kUnfit) roll.alive.push_back(nodes[i]);
  }
  co_return roll;
}

Task<Status> check_can_move(Standing& standing, RingPtr moving) {
  const Change& change = moving->spec().change;
  std::set<NodeId> involved(change.leavers.begin(), change.leavers.end());
  for (const ArcIndex arc : moving->moving_arcs()) {
    const Replicas replicas = moving->replicas(arc);
    involved.insert(replicas.all.begin(), replicas.all.end());
  }
  std::vector<NodeId> nodes(involved.begin(), involved.end());
  const Roll roll = co_await call_roll(standing, std::move(nodes));

  for (const NodeId leaver : change.leavers) {
    const std::vector<NodeId>& spared = change.kind == Change::Kind::kEvict ? roll.fit : roll.alive;
    if (change.kind == Change::Kind::kRemove || !contains(spared, leaver)) continue;
    const std::string address = standing.peers.address(leaver);
    co_return Error{Cause::kInvalid, fmt::format("the member {} is alive at {}", moving->name_of(leaver), address)};
  }
  for (const ArcIndex arc : moving->moving_arcs()) {
    const Replicas replicas = moving->replicas(arc);
    std::vector<NodeId> down;
    std::ranges::copy_if(replicas.all, std::back_inserter(down),
                         [&](NodeId node) { return !contains(roll.fit, node); });
    if (!replicas.current_majority(roll.fit)) co_return stranded(*moving, roll);
    if (std::ranges::find_first_of(down, replicas.gaining) != down.end() || !replicas.next_majority(roll.fit)) {
      std::erase_if(down, [&](NodeId node) { return !contains(replicas.next, node); });
      co_return Error{Cause::kNoQuorum, fmt::format("{} would have to hold its arcs and is not up; start it, or remove "
                                                    "it in the same command",
                                                    moving->names_of(down))};
    }
  }
  co_return Status::ok();
}

}  // namespace ringkv
