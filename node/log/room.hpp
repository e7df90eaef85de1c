#pragma once

#include "node/log/replica.hpp"

// What a replica is offered, put in the terms of the policy in node/store/space.hpp.

namespace ringkv {

// What a request would write to one log.
struct Write {
  Position position;
  std::size_t bytes = 0;
  bool grows = false;
  bool here = false;  // This node coordinates the log. Otherwise it goes by what it has heard of the log's replicas.
};
// The one question that the executor asks about space. Ask once it is known that the request has no receipt, and answer
// with the error as it is. `room` is raised to the cost of the write, and a request that goes on writing asks again
// with the same one.
Status admit_write(const Context& context, const Write& write, Earmark& room);

// Whether the disk has room for those entries.
[[nodiscard]] bool has_room_for(const Replica& replica, const std::vector<Part>& parts);
// Whether it has room for the next chunk of a snapshot with those marks, as its source counted them. With none,
// whether it has room for a first chunk, whatever that turns out to be of.
[[nodiscard]] bool has_room_for(const Replica& replica, const std::vector<Marks>& snapshot, bool takes_over);
// Makes `room` cover a chunk that has come, of a snapshot that has `so_far` bytes with it.
Status earmark_chunk(const Context& context, std::uint64_t chunk, std::uint64_t so_far, Earmark& room);
// Until it is worth trying again after a refusal, which is at once if the disk is not short of room.
Task<void> wait_for_room(const Replica& replica);

}  // namespace ringkv
