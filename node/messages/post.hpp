#pragma once

#include <vector>

#include "client/router/router.hpp"
#include "node/messages/interests.hpp"

namespace ringkv {

// Takes messages to the members that have listeners for them. It belongs to its router's loop.
struct Post {
  Router& router;
  Interests& interests;

  // Messages that no transaction has. Returns how many subscribers got each.
  [[nodiscard]] Task<Result<std::vector<std::uint64_t>>> publish(std::vector<Published> messages) const;
  // Returns the members that it did not reach. It leaves out those whose listeners are gone.
  [[nodiscard]] Task<std::vector<NodeId>> deliver(std::vector<Parcel> parcels, Interests::Receivers receivers) const;
  // M3, as Broadcaster::pass_over(). Nothing more is sent to them until they have new listeners.
  [[nodiscard]] Task<bool> give_up(std::vector<NodeId> nodes, bool committed) const;
};

}  // namespace ringkv
