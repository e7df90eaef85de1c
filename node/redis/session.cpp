#include "node/redis/session.hpp"

namespace ringkv::redis {

void Service::refresh_slots() {
  if (!std::exchange(slots_outdated, false)) return;
  if (!slots && slots.error().cause == Cause::kInvalid) return;  // A cluster keeps its placement for life.
  const Description node = describe();
  if (!node.ring) return;
  if (node.ring->spec().placement.kind != Placement::Kind::kBalanced) {
    slots = Error{Cause::kInvalid, "redis.cluster needs the balanced placement, and this cluster has another"};
    log(Severity::kError, slots.error().message);
  } else if (SlotMap map(*node.ring, node.bulletin); !map.nodes().empty()) {
    slots = std::move(map);
  }
}

}  // namespace ringkv::redis
