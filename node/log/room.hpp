#pragma once

#include "node/log/replica.hpp"

// What a replica is offered, put in the terms of the policy in node/store/space.hpp.

namespace ringkv {

// What a request would write to one arc.
struct Write {
  Position position;
  std::size_t bytes = 0;
  bool grows = false;
  bool here = false;  // This node coordinates the arc. Otherwise it goes by what it has heard of the arc's replicas.
};
// The one question that the executor asks about space. Ask once it is known that the request has no receipt, and answer
// with the error as it is.
Status admit_write(const Context& context, const Write& write);

// Whether the disk has room for those entries.
[[nodiscard]] bool has_room_for(const Replica& replica, const std::vector<Part>& parts);
// Whether it has room for the next chunk of a snapshot with those marks, as its source counted them.
[[nodiscard]] bool has_room_for(const Replica& replica, const std::vector<Marks>& snapshot, bool takes_over);
// Until it is worth trying again after a refusal, which is at once if the disk is not short of room.
Task<void> wait_for_room(const Replica& replica);

}  // namespace ringkv
