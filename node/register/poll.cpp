#include "node/register/poll.hpp"

#include "node/probes.hpp"

namespace ringkv {

bool is_quorum(const Replicas& replicas, std::span<const NodeId> voters) {
  return replicas.current_majority(voters) && (!replicas.moves || replicas.next_majority(voters) || !obeys(Rule::kR10));
}

std::optional<Error> Poll::refuse(NodeId node, const Error& refusal) {
  if (node == context_.self) return refusal;
  failed_.push_back(node);
  // A peer that is changing epoch or is busy is no reason for clients to pass this coordinator over.
  if (refusal.cause == Cause::kWrongRing || refusal.cause == Cause::kOverloaded) cause_ = refusal.cause;
  if (is_quorum(replicas_, all_but(failed_))) return std::nullopt;
  return no_quorum(failed_);
}

Error Poll::shortfall() const { return no_quorum(all_but(voters_)); }

std::vector<NodeId> Poll::all_but(std::span<const NodeId> excluded) const {
  std::vector<NodeId> rest;
  std::ranges::copy_if(replicas_.all, std::back_inserter(rest), [&](NodeId node) { return !contains(excluded, node); });
  return rest;
}

Error Poll::no_quorum(std::span<const NodeId> missing) const {
  return {cause_, "it has no quorum without " + context_.ring->names_of(missing)};
}

}  // namespace ringkv
