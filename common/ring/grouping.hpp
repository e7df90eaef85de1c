#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "common/ring/layout.hpp"
#include "common/ring/replica_table.hpp"

namespace ringkv {

// Names one log in one epoch. Not every number has one.
using LogId = std::uint32_t;

inline constexpr std::uint32_t kMaxLanes = 1024;

// Which arcs share a log. Those that do have the same replicas.
struct Grouping {
  // Sent and stored by number, so add only at the end. Each is coarser than the one before.
  enum class Kind : std::uint8_t {
    kByArc,     // A log for each arc, which is all that release 2 knows.
    kSpread,    // One for each set of replicas, owner and lane.
    kGathered,  // One for each set of replicas.
  };

  Kind kind = Kind::kByArc;
  std::uint32_t lanes = 1;  // Equal slices of the ring, so that a spread cluster has a log for each thread.

  // Whether each log of this grouping lies whole in one log of the other, whatever the layout.
  [[nodiscard]] bool merges_into(const Grouping& other) const {
    return kind < other.kind || (kind == other.kind && (kind != Kind::kSpread || lanes == other.lanes));
  }
  // As the setting `logs` has it.
  [[nodiscard]] std::string_view name() const { return kind == Kind::kGathered ? "gathered" : "spread"; }
  bool operator==(const Grouping&) const = default;
};

// The log of each token's arc. The logs of one lane leave the same remainder when divided by the lanes.
[[nodiscard]] std::vector<LogId> group_tokens(const Layout& layout, const ReplicaTable& table,
                                              const Grouping& grouping);

}  // namespace ringkv
