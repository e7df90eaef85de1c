#pragma once

#include "node/log/replica.hpp"

// What a replica is offered, put in the terms of the policy in node/store/space.hpp.

namespace ringkv {

// Whether the coordinator may run a request that can add about `bytes` to its arc. Ask once it is known that the request
// has no receipt, and answer with the error as it is.
Status admit_growth(const Replica& replica, std::size_t bytes);

// Whether the disk has room for those entries.
[[nodiscard]] bool has_room_for(const Replica& replica, const std::vector<Part>& parts);
// Whether it has room for the next chunk of a snapshot with those marks, as its source counted them.
[[nodiscard]] bool has_room_for(const Replica& replica, const std::vector<Marks>& snapshot, bool takes_over);
// Until it is worth trying again after a refusal, which is at once if the disk is not short of room.
Task<void> wait_for_room(const Replica& replica);

}  // namespace ringkv
