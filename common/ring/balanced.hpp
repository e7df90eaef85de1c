#pragma once

#include <cstdint>
#include <vector>

#include "common/ring/placement.hpp"

// How the balanced placement chooses tokens. The functions of placement.hpp check a request and then call these.

namespace ringkv::balanced {

[[nodiscard]] Layout found(const Placement& placement, std::vector<Member> members, std::uint32_t replicas);
// Adds the joiner's tokens and touches no other.
[[nodiscard]] Layout join(const Placement& placement, Layout layout, Member joiner);
// The survivors are in their old order. Each remains a replica, and the owner, wherever it was.
[[nodiscard]] Layout leave(const Placement& placement, const Layout& layout, std::vector<Member> survivors);
// With more replicas no member loses a key, and with fewer none gains one.
[[nodiscard]] Layout set_replicas(const Layout& layout, std::uint32_t replicas);

}  // namespace ringkv::balanced
