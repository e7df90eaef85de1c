#pragma once

#include <vector>

#include "client/router/router.hpp"
#include "node/commit/log_state.hpp"

namespace ringkv {

// Serves one log's part of the history to its readers (H2 and H3), and drops it by age. In the log at position 0 it
// also makes the cuts for all readers.
class Historian {
 public:
  Historian(LogState& state, Router& router) : state_(state), router_(router) {}

  Task<void> serve(MakeCut request, Responder responder);
  Task<void> serve(ReadChanges request, Responder responder);
  // Call every so often.
  void tick();

 private:
  Task<void> make_cuts();
  Task<Result<ChangesRead>> read(ReadChanges request);
  // Until the engine has all changes that carry an earlier cut.
  Task<Status> settle_before(CutNumber cut);
  Task<void> erase_gone();

  LogState& state_;
  Router& router_;
  std::vector<Responder> waiting_for_cut_;
  bool is_cutting_ = false, is_erasing_ = false;
  Instant next_cut_, next_ageing_;
  std::pair<Instant, CutNumber> sampled_{state_.context().now(), 0};  // The log's last cut at that time.
  CutNumber seemed_old_ = 0, settled_before_ = 0, erased_before_ = 0;
  Scope scope_;
};

}  // namespace ringkv
