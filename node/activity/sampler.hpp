#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "common/base/random.hpp"

namespace ringkv {

// Picks a few hundred events a second by chance, or all while there are no more than that. Each that is picked has a
// weight, which is the number that it stands for. One that is passed over costs a subtraction.
class Sampler {
 public:
  // Calls `pick(index, weight)` for those that it picks among the next `count`.
  template <class Pick>
  void offer(std::uint64_t count, Pick pick) {
    seen_ += count;
    std::uint64_t next = gap_;
    for (; next < count; next += 1 + draw_gap()) {
      pick(next, stride_);
      // So a burst costs only its logarithm.
      if (++picked_ % (2 * kPerSecond) == 0) stride_ *= 2;
    }
    gap_ = next - count;
  }

  // A new second begins, so many after the last one in which it was used.
  void begin_second(std::uint64_t after) {
    stride_ = after == 1 ? std::max<std::uint64_t>(seen_ / kPerSecond, 1) : 1;
    seen_ = picked_ = 0;
    gap_ = draw_gap();
  }

 private:
  static constexpr std::uint64_t kPerSecond = 500;

  // Geometric, so that no rhythm of the requests can hide from it, and a gap may be drawn anew at any time.
  std::uint64_t draw_gap() {
    if (stride_ == 1) return 0;
    return static_cast<std::uint64_t>(std::log1p(-random_.fraction()) / std::log1p(-1 / static_cast<double>(stride_)));
  }

  Random random_{1};  // Its own, so that watching changes nothing in a simulated run.
  std::uint64_t stride_ = 1, gap_ = 0, seen_ = 0, picked_ = 0;
};

}  // namespace ringkv
