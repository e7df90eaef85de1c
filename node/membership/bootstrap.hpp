#pragma once

#include <functional>
#include <string>
#include <vector>

#include "common/wire/founding.hpp"
#include "node/base/host.hpp"
#include "node/membership/standing.hpp"

namespace ringkv {

// Does the work of `kvctl cluster init` for an empty node that has `founders = N`.
//
// Each of the first N seeds is reserved for the new ring, so there is no second cluster while one of them keeps its
// disk. If they have all lost it, only the other members can tell of the first cluster. So every later seed must answer
// too, and is reserved too, unless nobody is at its address. And the founders wait a while to be called by a member
// that is no seed.
//
// Any number of nodes may do this at once. Reservations are taken in the order of the nodes' ids, and whoever finds one
// finishes that founding in place of its own.
class Bootstrap {
 public:
  struct Hooks {
    std::function<bool()> is_empty;
    // Gives up the node's id and its reservation, unless it has a ring by then.
    std::function<Task<void>()> start_over;
  };

  Bootstrap(Standing& standing, const NodeOptions& options, Worker& planner, Hooks hooks);

  [[nodiscard]] bool is_wanted() const { return needed_ > 0; }
  // Until the node has a ring, from whichever source.
  Task<void> run();

 private:
  Task<Status> step();
  // The nodes that answer, this one among them, in the order of the seeds.
  Task<Result<Founders>> survey();
  Task<Result<RingPtr>> plan(Founders nodes);
  Task<Status> finish(Founders nodes, RingPtr ring);
  Task<Message> ask(std::string address, Message request);

  Standing& standing_;
  Worker& planner_;
  Hooks hooks_;
  std::uint32_t needed_;
  std::string own_address_;
  std::vector<std::string> addresses_;  // The seeds, and then its own if that is not among them.
  std::vector<NodeId> present_;         // In every survey since `present_since_`.
  Instant present_since_;
};

}  // namespace ringkv
