#pragma once

#include "node/membership/standing.hpp"

namespace ringkv {

// Single-decree Paxos on the ring that follows this one, among its established members.
class Agreement {
 public:
  Agreement(Standing& standing, Vote saved) : standing_(standing), vote_(std::move(saved)) {}

  // The acceptor. A Vote, or an Error.
  Task<Message> vote(Propose request);
  // Returns the ring that was chosen, which may be a rival's. A failure is in doubt if `wanted` may yet be chosen.
  Task<Result<RingPtr>> propose(RingPtr base, RingPtr wanted);

 private:
  struct Electorate {
    std::vector<NodeId> voters;
    std::size_t needed = 0;
  };
  static Electorate electorate(const Ring& base, const Ring& wanted);
  Task<Result<Vote>> poll(const Ring& base, const Electorate& electorate, Propose request);

  Standing& standing_;
  Vote vote_;
  std::uint64_t round_ = 0;
};

}  // namespace ringkv
