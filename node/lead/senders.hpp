#pragma once

#include <map>
#include <optional>

#include "node/log/term.hpp"

namespace ringkv {

// Who should coordinate a gathered log: the voter that sends it most of its requests, which spares those a hop, and
// otherwise the first voter, which spreads the work evenly. It is a matter of speed alone.
class Senders {
 public:
  explicit Senders(const Term& term) : term_(term) {}

  // NodeId::kNone for a client that is no node.
  void note(NodeId sender) { ++requests_[sender]; }
  // Call every so often. Nothing while this node may as well go on.
  std::optional<NodeId> successor();

 private:
  [[nodiscard]] NodeId choose() const;

  const Term& term_;
  std::map<NodeId, std::size_t> requests_;  // In this window.
  Instant window_ends_;
  NodeId last_choice_ = NodeId::kNone;
};

}  // namespace ringkv
