#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/ring/layout.hpp"

namespace ringkv {

// A change of membership or of the replica count: wished for, under way or ended.
struct Change {
  // Both are sent and stored by number, so add only at the end.
  enum class Kind : std::uint8_t { kNone, kJoin, kReplace, kRemove, kEvict, kForce, kSetReplicas };
  enum class Ending : std::uint8_t { kOpen, kDone, kCancelled, kGainerSilent, kGainerFull };

  std::uint64_t id = 0;  // Random. Whoever asked for the change recognises it by this.
  Kind kind = Kind::kNone;
  Member joiner;
  std::vector<NodeId> leavers;
  std::uint32_t replicas = 0;
  std::string summary;  // Such as "removing node2", which outlives the names of those who left.
  Ending ending = Ending::kOpen;
  std::string reason;  // Why it was cancelled.

  bool operator==(const Change&) const = default;
};

}  // namespace ringkv
