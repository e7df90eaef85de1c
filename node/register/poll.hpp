#pragma once

#include <optional>
#include <vector>

#include "node/register/context.hpp"

namespace ringkv {

inline constexpr Duration kRoundTimeout = 1500ms;

// R10: while an arc moves, a quorum is a majority of its old replicas and a majority of its new ones.
[[nodiscard]] bool is_quorum(const Replicas& replicas, std::span<const NodeId> voters);

struct Answer {
  NodeId node;
  Message message;
};

// Counts the answers of one arc's replicas. The node's own must be in every quorum, so what this node has written is
// always in its own store.
class Poll {
 public:
  Poll(const Context& context, ArcIndex arc) : context_(context), replicas_(context.ring->replicas(arc)) {}

  void vote(NodeId node) { voters_.push_back(node); }
  // For another round, in which the votes so far still count.
  void forget_refusals() { failed_.clear(); }
  // Returns the error for the round, if it can no longer be won.
  std::optional<Error> refuse(NodeId node, const Error& refusal);

  [[nodiscard]] std::span<const NodeId> electorate() const { return replicas_.all; }
  [[nodiscard]] bool heard(NodeId node) const { return contains(voters_, node) || contains(failed_, node); }
  [[nodiscard]] bool won() const { return contains(voters_, context_.self) && is_quorum(replicas_, voters_); }
  // For a round whose time has run out.
  [[nodiscard]] Error shortfall() const;

 private:
  [[nodiscard]] std::vector<NodeId> all_but(std::span<const NodeId> excluded) const;
  [[nodiscard]] Error no_quorum(std::span<const NodeId> missing) const;

  const Context& context_;
  Replicas replicas_;
  std::vector<NodeId> voters_, failed_;
  Cause cause_ = Cause::kNoQuorum;
};

}  // namespace ringkv
