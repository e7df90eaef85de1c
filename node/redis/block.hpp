#pragma once

#include <functional>
#include <optional>

#include "client/router/router.hpp"

namespace ringkv::redis {

// A blocking command, from its first try until its reply.
class BlockingCommand {
 public:
  using OnOutcome = std::function<void(bool interrupted)>;
  // What an interrupted command replies.
  enum class Ending : std::uint8_t { kTimeout, kError };

  using Recheck = std::function<Task<Status>()>;

  // `on_wait` is called whenever a try has found nothing, and the command begins to wait. An error of `recheck` ends it
  // in place of the next try.
  BlockingCommand(Router& router, Job on_wait, Recheck recheck)
      : router_(router), on_wait_(std::move(on_wait)), recheck_(std::move(recheck)) {}

  Task<Result<Transacted>> run(Transact request);
  // Ends the present wait, or else the next. A try that is in flight may still serve the command, so
  // `on_outcome` is told which it was. Only the first call counts.
  void interrupt(Ending ending = Ending::kTimeout, OnOutcome on_outcome = [](bool) {});

  [[nodiscard]] bool has_waited() const { return wake_.has_value(); }
  // Between two tries.
  [[nodiscard]] bool is_waiting() const { return is_waiting_; }
  [[nodiscard]] Duration time_waited() const { return time_waited_; }

 private:
  Task<Status> wait(Task<Status> for_keys);

  Router& router_;
  Job on_wait_;
  Recheck recheck_;
  std::optional<Inbox<Status>::Sender> wake_;  // Of the latest wait.
  std::optional<Ending> interruption_;
  OnOutcome on_outcome_;
  bool interrupted_ = false, is_waiting_ = false;
  Duration time_waited_{};
};

}  // namespace ringkv::redis
