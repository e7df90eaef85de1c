#pragma once

#include "common/ring/ring.hpp"

// A ring as it differs from an earlier one. A whole ring grows with the cluster, and one node tells it to all.

namespace ringkv {

struct LayoutPatch {
  std::uint32_t replicas = 0;
  std::vector<std::uint32_t> members_gone, tokens_gone;  // Their indexes in the earlier layout, ascending.
  std::vector<Member> members_added;                     // They follow those that stay.
  std::vector<Token> tokens_added;

  bool operator==(const LayoutPatch&) const = default;
};

struct RingPatch {
  Epoch base_epoch = 0;
  std::uint64_t base_change = 0;  // Survivors that each force a removal make different rings of one epoch.
  RingSpec rest;                  // With no layouts.
  LayoutPatch current;            // Both are of the base's current layout.
  std::optional<LayoutPatch> next;

  bool operator==(const RingPatch&) const = default;
};
using RingPatchPtr = std::shared_ptr<const RingPatch>;

[[nodiscard]] RingPatchPtr difference(const Ring& base, const Ring& ring);
// Null if the patch is of another ring, or makes no valid one.
[[nodiscard]] RingPtr patched(const RingPtr& base, const RingPatch& patch);

}  // namespace ringkv
