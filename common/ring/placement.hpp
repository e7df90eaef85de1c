#pragma once

#include <array>
#include <cstdint>
#include <optional>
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

  // With the kind's usual vnodes and label.
  static Placement of(Kind kind);

  [[nodiscard]] Position position(std::string_view key) const;
  [[nodiscard]] std::size_t token_count(const Member& member) const;
  // What a hashed placement hashes for this member.
  [[nodiscard]] std::vector<std::string> labels(const Member& member) const;
  bool operator==(const Placement&) const = default;
};

inline constexpr std::array kPlacementKinds{Placement::Kind::kBalanced, Placement::Kind::kKetama,
                                            Placement::Kind::kMd5,      Placement::Kind::kMd5BigEndian,
                                            Placement::Kind::kFnv1,     Placement::Kind::kModulo};
inline constexpr std::size_t kMaxLabelBytes = 255;

// As users type it, such as "md5-be".
[[nodiscard]] std::string_view to_string(Placement::Kind kind);
// From --placement, --vnodes and --label. Accepts `modulo`, which `validate` refuses because no cluster can run on it.
Result<Placement> parse_placement(std::string_view kind, std::optional<std::uint32_t> vnodes = {},
                                  std::optional<std::string> label = {});
Status validate(const Placement& placement);
// A sentence if two tokens come from the same label, as those of node1 and node11 do under "{node}{i}".
[[nodiscard]] std::optional<std::string> label_clash(const Placement& placement, const Layout& layout);

// These are deterministic, so a dry run predicts the live result. They can take seconds: keep them off event loops.

// Members join in the order given.
Result<Layout> found(const Placement& placement, std::vector<Member> members, std::uint32_t replicas);
Result<Layout> with_member(const Placement& placement, const Layout& layout, Member joiner);
// Refuses to leave fewer members than replicas.
Result<Layout> without_members(const Placement& placement, const Layout& layout, std::span<const NodeId> leavers);
// `successor` has the name of `replaced` and takes over its tokens, unless its weight or zone calls for others.
Result<Layout> with_replacement(const Placement& placement, const Layout& layout, NodeId replaced, Member successor);
Result<Layout> with_replicas(const Placement& placement, const Layout& layout, std::uint32_t replicas);

}  // namespace ringkv
