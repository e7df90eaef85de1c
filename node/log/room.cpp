#include "node/log/room.hpp"

#include "node/store/records.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

using space::no_room;

constexpr Duration kRoomPoll = 100ms;
constexpr Duration kLongestWaitForRoom = 3s;  // By then keys may have been deleted.

// Whether the other voters are no majority, counting those that are up and, with `roomy`, not full.
bool is_needed(const Replica& replica, bool roomy) {
  const View& view = *replica.context.view;
  return !replica.quorum.majority(
      [&](NodeId node) { return node != replica.context.self && view.up(node) && !(roomy && view.full(node)); });
}

// As it is for the holder of that earmark.
DiskSpace space_for(const Context& context, const Earmark& room) {
  DiskSpace disk = context.store.space();
  disk.owed -= std::min(disk.owed, room.bytes());
  return disk;
}

Status judge_write(const Context& context, const Write& write, const DiskSpace& own) {
  if (!write.grows) return space::takes(own, space::Intake::kRelief, write.bytes) ? Status::ok() : no_room();
  const Ring& ring = *context.ring;
  return space::admit_growth(own, write.here ? context.self : NodeId::kNone, ring,
                             ring.replicas(ring.arc_at(write.position)).current, *context.view, write.bytes);
}

}  // namespace

Status admit_write(const Context& context, const Write& write, Earmark& room) {
  if (!write.here) return judge_write(context, write, {});
  Status admitted = judge_write(context, write, space_for(context, room));
  if (admitted) room.set(space::cost_of_entries(write.bytes));
  return admitted;
}

bool has_room_for(const Replica& replica, const std::vector<Part>& parts) {
  const DiskSpace disk = replica.context.store.space();
  const std::uint64_t bytes = effect_bytes(parts);
  if (space::takes(disk, space::Intake::kGrowth, bytes)) return true;
  bool puts = false;
  std::int64_t keys = 0;
  for (const Part& part : parts) {
    for (const Entry& entry : part.entries) {
      for_each_effect(*entry.effects, [&](const Effect& effect) {
        puts |= effect.kind < Effect::Kind::kErase && is_flushed(effect.key, std::nullopt);
        keys += effect.keys;
      });
    }
  }
  if (!puts || keys < 0) return space::takes(disk, space::Intake::kRelief, bytes);
  return is_needed(replica, true) && space::takes(disk, space::Intake::kNeeded, bytes);
}

bool has_room_for(const Replica& replica, const std::vector<Marks>& snapshot, bool takes_over) {
  const DiskSpace disk = replica.context.store.space();
  if (snapshot.empty()) return !disk.full && space::takes(disk, space::Intake::kGrowth, 1);
  std::int64_t theirs = 0, own = 0;
  bool counted = true;
  for (const Marks& marks : snapshot) {
    theirs += marks.keys.total();
    counted &= marks.counted;
    for (const Segment& segment : replica.history.segments) {
      for (const Stretch& stretch : segment.summary.stretches_in(marks.span))
        own += std::max<std::int64_t>(stretch.keys.total(), 0);
    }
  }
  space::Intake intake = takes_over || is_needed(replica, false) ? space::Intake::kNeeded : space::Intake::kGrowth;
  if (!takes_over && !replica.quorum.votes(replica.context.self)) intake = space::Intake::kMove;
  if (counted && (theirs == 0 || theirs < own)) intake = space::Intake::kRelief;
  // Each chunk is weighed once it has come.
  return space::takes(disk, intake, 1);
}

Status earmark_chunk(const Context& context, std::uint64_t chunk, std::uint64_t so_far, Earmark& room) {
  const DiskSpace disk = space_for(context, room);
  const std::uint64_t cost = space::cost_of_snapshot(disk, chunk, so_far);
  if (!space::has_spare(disk, cost)) return no_room();
  room.set(cost);
  return Status::ok();
}

Task<void> wait_for_room(const Replica& replica) {
  const Context& context = replica.context;
  const Instant until = context.now() + kLongestWaitForRoom;
  const bool was_needed = is_needed(replica, true);
  while (context.store.space().full && context.now() < until && is_needed(replica, true) == was_needed) {
    co_await sleep(context.env.loop, kRoomPoll);
  }
}

}  // namespace ringkv
