#pragma once

#include <memory>
#include <optional>

#include "node/backup/pins.hpp"
#include "node/commit/range_barrier.hpp"

namespace ringkv {

// One log's part in making an instant of the whole cluster, which may be a cut (H1). A Freeze stops its writes. A Thaw
// lets them go on, pins the records as of where they stopped, and says whether the freeze lasted until then.
class Freezer {
 public:
  Freezer(LogState& state, RangeBarrier& barrier, Pins& pins) : state_(state), barrier_(barrier), pins_(pins) {}

  Task<void> serve(Freeze request, Responder responder);
  Task<void> serve(Thaw request, Responder responder);

 private:
  // A freeze that has been granted.
  struct Hold {
    std::uint64_t backup = 0;
    Frozen frozen;
    std::optional<Thaw> thaw;
    std::optional<bool> pinned;  // Once it is over.
  };

  Task<void> hold(std::shared_ptr<Hold> granted, Instant until);
  Task<bool> pin(std::shared_ptr<Hold> granted, Pinning pinning);

  LogState& state_;
  RangeBarrier& barrier_;
  Pins& pins_;
  std::shared_ptr<Hold> hold_;  // The latest.
  std::uint64_t freezes_ = 0, stopping_for_ = 0;
  Scope scope_;
};

}  // namespace ringkv
