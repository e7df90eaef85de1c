#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/ring/layout.hpp"

namespace ringkv {

// One member's part of the ring, in fractions of all keys.
struct Share {
  double data = 0;   // The keys of which it holds a copy. Over all members this adds up to the replica count.
  double owner = 0;  // The keys of which it is the first replica. This adds up to 1.
  // In proportion to weight, as nearly as zones and the limit of one copy per member allow.
  double fair_data = 0;
  double fair_owner = 0;
};

// These return one share per member, in the members' order.
[[nodiscard]] std::vector<Share> shares(const Layout& layout);
// Fills in only the fair parts.
[[nodiscard]] std::vector<Share> fair_shares(const std::vector<Member>& members, std::uint32_t replicas);

// The largest share, as a multiple of the fair one.
struct Skew {
  double data = 0, owner = 0;
};
[[nodiscard]] Skew max_over_fair(const std::vector<Share>& shares);

// Sentences that say where zones or weights keep data from following weight, or put two replicas in one zone.
[[nodiscard]] std::vector<std::string> fairness_warnings(const std::vector<Member>& members, std::uint32_t replicas);

}  // namespace ringkv
