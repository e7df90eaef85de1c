#pragma once

#include "node/backup/pins.hpp"
#include "node/commit/range_barrier.hpp"
#include "node/lead/audit.hpp"
#include "node/lead/expiry.hpp"

namespace ringkv {

// The requests that read or clear a range of one log. Each first waits for the transactions that are half done there
// (T7), and then goes by the engine, once that shows all that is committed.
class Ranges {
 public:
  Ranges(LogState& state, RangeBarrier& barrier, Pins& pins, ShardLoad& load, CommitGroups& groups)
      : state_(state), barrier_(barrier), pins_(pins), load_(load), expirer_(state, groups) {}

  Task<void> serve(Scan request, Responder responder);
  Task<void> serve(Count request, Responder responder);
  Task<void> serve(Repair request, Responder responder);
  Task<void> serve(Flush request, Responder responder);
  Expirer& expirer() { return expirer_; }
  void tick() { expirer_.tick(); }

 private:
  enum class Overdue : std::uint8_t { kKeep, kExpire };

  template <class T>
  Task<void> read_once_settled(Overdue overdue, Task<Result<T>> read, Responder responder);
  Task<Result<Scanned>> scan(Scan request);
  Task<Result<Counted>> count(Count request);

  LogState& state_;
  RangeBarrier& barrier_;
  Pins& pins_;
  ShardLoad& load_;
  Expirer expirer_;
  std::map<std::uint64_t, RepairProgress> repairs_;  // By where their spans begin.
};

}  // namespace ringkv
