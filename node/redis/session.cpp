#include "node/redis/session.hpp"

namespace ringkv::redis {

void Service::refresh_slots() {
  if (!std::exchange(slots_outdated, false)) return;
  if (!slots && slots.error().cause == Cause::kInvalid) return;  // A cluster keeps its placement for life.
  if (!node->ring) return;
  if (node->ring->spec().placement.kind != Placement::Kind::kBalanced) {
    slots = Error{Cause::kInvalid, "redis.cluster needs the balanced placement, and this cluster has another"};
    log(Severity::kError, slots.error().message);
  } else if (SlotMap map(*node->ring, node->gossip_state); !map.nodes().empty()) {
    slots = std::move(map);
  }
}

Task<Result<Transacted>> Service::send(Batch batch) {
  if (!batch.has_home()) batch.request.home = homes.any();
  if (batch.may_cross) homes.pool_if_crossing(batch.request, node->gossip_state);
  return router.transact(std::move(batch.request), batch.has_script ? script_timeout : 0s);
}

std::string Session::note_failure(const data::Command& command, const Error& error) {
  // A client that has left during an outage has given up on its pipeline, and may be sending it again elsewhere.
  if (hung_up && error.cause != Cause::kInvalid) halt();
  if (error.cause == Cause::kUnavailable && may_resend(command)) return "TRYAGAIN not applied: " + error.message;
  return error_reply(error);
}

Result<Database> parse_database(const Service& service, std::string_view text) {
  const std::optional<std::int64_t> index = parse_integer(text);
  if (!index) return data::refusal(kNotAnInteger);
  if (*index != 0 && service.cluster) return data::refusal("ERR SELECT is not allowed in cluster mode");
  if (*index < 0 || std::cmp_greater_equal(*index, kDatabases)) return data::refusal("ERR DB index is out of range");
  return static_cast<Database>(*index);
}

}  // namespace ringkv::redis
