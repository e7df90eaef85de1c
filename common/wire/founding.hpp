#pragma once

#include <string>
#include <vector>

#include "common/wire/messages.hpp"

// A cluster is founded in two rounds, by `kvctl cluster init` and by nodes alike. Every founder is sent a Reserve, and
// keeps the first on its disk. Only when all hold the same ring is it installed, so no disk is ever in two clusters.

namespace ringkv {

struct Founder {
  std::string address;
  Description description;

  [[nodiscard]] NodeId id() const { return description.self.id; }
};
using Founders = std::vector<Founder>;

inline constexpr std::uint32_t kUsualReplicas = 3;

// The first ring of a cluster. This can take seconds.
Result<RingPtr> founding_ring(const Founders& founders, const Placement& placement, std::uint32_t replicas,
                              ClusterId cluster);
// Whether a node that answers so is reserved for that ring, or has it already.
[[nodiscard]] bool is_reserved_for(const Description& node, const Ring& ring);
// What installs the ring, and tells the founders where the others are. Send it with an empty header.
[[nodiscard]] Gossip founding_news(const Founders& founders, RingPtr ring);

}  // namespace ringkv
