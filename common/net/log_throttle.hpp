#pragma once

#include <algorithm>

#include "common/base/loop.hpp"

namespace ringkv {

// Decides which lines to log of a kind that anyone on the network can cause: a burst, and then one now and again.
class LogThrottle {
 public:
  [[nodiscard]] bool allows(Instant now) {
    if (now < next_) return false;
    next_ = std::max(next_, now - kBurst * kInterval) + kInterval;
    return true;
  }

 private:
  static constexpr Duration kInterval = 5s;
  static constexpr int kBurst = 30;

  Instant next_ = Instant::min();
};

}  // namespace ringkv
