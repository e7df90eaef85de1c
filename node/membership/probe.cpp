#include "node/membership/probe.hpp"

#include <fmt/core.h>

#include <set>

#include "common/ring/stranded.hpp"

namespace ringkv {
namespace {

constexpr Duration kProbeTimeout = 1s;

// Those that were not asked are taken to be up.
std::vector<NodeId> fit_or_unasked(const Ring& ring, const Roll& roll, const std::set<NodeId>& asked) {
  std::vector<NodeId> nodes = roll.fit;
  for (const Member& member : ring.members()) {
    if (!asked.contains(member.id)) nodes.push_back(member.id);
  }
  return nodes;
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
    if (!replicas.current_majority(roll.fit))
      co_return Error{Cause::kNoQuorum, describe_stranded(*moving, fit_or_unasked(*moving, roll, involved))};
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
