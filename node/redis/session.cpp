#include "node/redis/session.hpp"

namespace ringkv::redis {

Task<void> Service::refresh_slots() {
  const Status refreshed = co_await router.refresh();
  if (!refreshed) {
    if (!slots) slots = Error{Cause::kUnavailable, refreshed.error().message};
  } else if (router.ring()->spec().placement.kind != Placement::Kind::kBalanced) {
    slots = Error{Cause::kInvalid, "redis.cluster needs the balanced placement, and this cluster has another"};
  } else if (SlotMap map(*router.ring(), router.bulletin()); !map.nodes().empty()) {
    slots = std::move(map);
  }
}

}  // namespace ringkv::redis
