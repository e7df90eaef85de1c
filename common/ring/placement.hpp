#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/ring/layout.hpp"

namespace ringkv {

// How keys and tokens get their positions. Fixed when a cluster is founded.
struct Placement {
  // Sent and stored by number, so add only at the end.
  enum class Kind : std::uint8_t { kBalanced, kKetama, kMd5, kMd5BigEndian, kFnv1, kModulo };
  Kind kind = Kind::kBalanced;
  std::uint32_t vnodes = 128;  // Tokens per unit of weight.
  std::string label;           // What a hashed placement hashes for a token, with {node} and {i} filled in.

  [[nodiscard]] Position position(std::string_view key) const;
  bool operator==(const Placement&) const = default;
};

// These are deterministic, so a dry run predicts the live result. They can take seconds: keep them off event loops.

// Members join in the order given.
Result<Layout> found(const Placement& placement, std::vector<Member> members, std::uint32_t replicas);
Result<Layout> with_member(const Placement& placement, const Layout& layout, Member joiner);
Result<Layout> without_members(const Placement& placement, const Layout& layout, std::span<const NodeId> leavers);
// `successor` has the name of `replaced` and takes over its tokens.
Result<Layout> with_replacement(const Placement& placement, const Layout& layout, NodeId replaced, Member successor);
Result<Layout> with_replicas(const Placement& placement, const Layout& layout, std::uint32_t replicas);

}  // namespace ringkv
