#pragma once

#include "node/server/checkpoints.hpp"

namespace ringkv {

// One step in replacing all that those files hold, on the main loop. Returns how many arcs are left; at 0 the files can
// be dropped.
Task<std::size_t> mend_shards(Shards& shards, const EpochBarrier& barrier, Checkpoints& checkpoints, NodeId self,
                              std::vector<Damage> damage);

}  // namespace ringkv
