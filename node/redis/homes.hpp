#pragma once

#include <optional>
#include <string>

#include "client/router/router.hpp"

namespace ringkv::redis {

// Chooses the home keys of one listener's requests, where their first keys would serve badly.
class Homes {
 public:
  Homes(Router& router, NodeId self) : router_(router), self_(self) {}

  // For a request with no key. They should not all queue behind each other, and a home on this node saves a hop.
  [[nodiscard]] std::string any();
  // Gives all requests that cross logs one home on this node, so that they share locks and a commit whichever key is
  // hot. One that needs a log whose majority is down would only hold the others up.
  void pool_if_crossing(Transact& request, const GossipState& gossip_state);

 private:
  [[nodiscard]] LogId log_of(const std::string& key) const;
  [[nodiscard]] std::optional<std::string> draw_own();

  Router& router_;
  NodeId self_;
  std::optional<std::string> pool_;
  Instant next_draw_;
};

}  // namespace ringkv::redis
