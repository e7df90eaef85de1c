#pragma once

#include <deque>
#include <utility>

#include "common/base/loop.hpp"
#include "common/ring/ring.hpp"

namespace ringkv {

// Estimates when a move will end, from the progress that one node has seen of it lately.
class MovePace {
 public:
  // Call whenever the epoch or its progress may have changed.
  void note(Epoch epoch, double moved, Instant now) {
    if (std::exchange(epoch_, epoch) != epoch) steps_.clear();
    if (steps_.empty() || moved > steps_.back().moved) steps_.push_back({now, moved});
    while (steps_.size() > 2 && steps_[1].at < now - kWindow) steps_.pop_front();
  }

  // Zero until there is progress to go by. It grows while the move is stuck.
  [[nodiscard]] Duration time_left(Instant now) const {
    if (steps_.size() < 2) return 0s;
    const Step &first = steps_.front(), &last = steps_.back();
    return std::chrono::ceil<Duration>((now - first.at) * ((1 - last.moved) / (last.moved - first.moved)));
  }

 private:
  static constexpr Duration kWindow = 1min;
  struct Step {
    Instant at;
    double moved = 0;
  };

  Epoch epoch_ = 0;
  std::deque<Step> steps_;
};

}  // namespace ringkv
