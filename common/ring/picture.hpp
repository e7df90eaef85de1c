#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "common/ring/placement.hpp"

namespace ringkv {

inline constexpr std::size_t kMaxDrawnKeys = 12;

// An <svg> element, good as a file or inside a page, that follows the viewer's light or dark scheme. It shows who owns
// each arc, the walk from each key, and the arcs that move if `next` is given. The members that are named in `down` are
// marked so. Its size is bounded whatever the ring's.
[[nodiscard]] std::string draw_ring(const Placement& placement, const Layout& layout,
                                    const std::optional<Layout>& next = {}, std::span<const std::string> keys = {},
                                    std::span<const std::string> down = {});

}  // namespace ringkv
