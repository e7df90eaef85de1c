#pragma once

#include <map>
#include <vector>

#include "node/log/history.hpp"

// What a node has of the log as a whole: how it is read back after a restart, and shared out again when the ring
// changes.

namespace ringkv {

struct Holding {
  History history;
  Ballot promise;
};
using Holdings = std::map<LogId, Holding>;

// Replays the journal over what the engine has flushed, and makes a checkpoint of the result. `ring` is null if the
// node has none yet. Blocks.
Result<Holdings> recover(Engine& engine, const RingPtr& ring, NodeId self);

// What a node must do to its holdings as it adopts a ring.
struct Handover {
  Holdings holdings;
  std::vector<Span> dropped;
  std::vector<Edit> edits;  // They drop those, and must be stored together with the ring.
};
[[nodiscard]] Handover hand_over(const Holdings& holdings, Epoch from, const Ring& ring, NodeId self);

// The end of a checkpoint, once the marks of `epoch` are all written and that file has all that is not applied. Blocks.
Status finish_checkpoint(Engine& engine, Epoch epoch, std::uint64_t file);

}  // namespace ringkv
