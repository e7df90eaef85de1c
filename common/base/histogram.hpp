#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "common/base/loop.hpp"

namespace ringkv {

// Latencies in constant memory and time. A quantile is never too low, and less than 1% too high.
class Histogram {
 public:
  void record(Duration latency) {
    const auto micros = static_cast<std::uint64_t>(std::max(latency, Duration()).count());
    const std::uint64_t shift = std::bit_width(micros / (2 * kSteps));
    ++counts_[(shift * kSteps) + (micros >> shift)];
    ++total_;
    max_ = std::max(max_, latency);
  }

  void add(const Histogram& other) {
    for (std::size_t i = 0; i < counts_.size() && other.total_ > 0; ++i) counts_[i] += other.counts_[i];
    total_ += other.total_;
    max_ = std::max(max_, other.max_);
  }

  [[nodiscard]] std::uint64_t count() const { return total_; }
  [[nodiscard]] double quantile_ms(double fraction) const {
    return static_cast<double>(quantile(fraction).count()) / 1000;
  }
  [[nodiscard]] Duration quantile(double fraction) const {
    const auto rank = static_cast<std::uint64_t>(std::ceil(fraction * static_cast<double>(total_)));
    std::uint64_t bucket = 0;
    for (std::uint64_t seen = counts_[0]; seen < rank;) seen += counts_[++bucket];
    const std::uint64_t shift = std::max(bucket / kSteps, std::uint64_t{1}) - 1;
    return std::min(max_, Duration(((bucket - (shift * kSteps) + 1) << shift) - 1));
  }

 private:
  static constexpr std::uint64_t kSteps = 128;  // Buckets for each doubling.

  std::array<std::uint64_t, 64 * kSteps> counts_{};
  std::uint64_t total_ = 0;
  Duration max_{};
};

}  // namespace ringkv
