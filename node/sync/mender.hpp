#pragma once

#include <map>
#include <vector>

#include "node/register/coordinator.hpp"
#include "node/sync/survey.hpp"

namespace ringkv {

struct Mended {
  Place end;
  std::vector<NodeId> missing;     // Replicas that did not take part.
  std::size_t streamed_bytes = 0;  // To one gaining node.
  bool changed = false;            // Records were copied or settled, so another look may find more to purge.
  bool purge_needs_ballot = false;
};

// Makes the replicas of one chunk equal: R9 and R12 to R14. Streaming, repair, expiry and purging are all this one
// step. Success means that this node's store holds the latest of each key, and on a moving arc that the chunk is
// filled.
class Mender {
 public:
  Mender(const Context& context, Rounds& rounds, Coordinator& coordinator)
      : context_(context), rounds_(rounds), coordinator_(coordinator) {}

  Task<Result<Mended>> mend(TermPtr term, Range range, std::uint32_t max_bytes);
  // Answers a Repair: one chunk, purged now if it can be.
  Task<Result<Repaired>> repair(Terms& terms, Place from);

  // Tombstones from before this may go.
  [[nodiscard]] WallTime purge_horizon() const;

 private:
  Task<Result<Mended>> mend_alone(TermPtr term, Range range, std::uint32_t max_bytes);
  Task<Status> fetch(TermPtr term, Survey::Row& row);
  Task<Status> settle(std::vector<Place> places);
  Task<Status> copy(TermPtr term, const Survey& found, Mended& mended);
  Task<void> purge(TermPtr term, const Survey& found, Mended& mended);

  const Context& context_;
  Rounds& rounds_;
  Coordinator& coordinator_;
  std::map<ArcIndex, std::vector<Inbox<bool>::Sender>> queues_;  // The first of each has the turn.
};

}  // namespace ringkv
