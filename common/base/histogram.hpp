#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "common/base/loop.hpp"

namespace ringkv {

// Latencies in constant time, and 1 KiB for each doubling up to the longest. A quantile is never too low, and less than
// 1% too high.
class Histogram {
 public:
  void record(Duration latency) {
    const auto micros = static_cast<std::uint64_t>(std::max(latency, Duration()).count());
    const std::uint64_t shift = std::bit_width(micros / (2 * kSteps));
    counts_.resize(std::max(counts_.size(), (shift + 2) * kSteps));
    ++counts_[(shift * kSteps) + (micros >> shift)];
    ++total_;
    max_ = std::max(max_, latency);
  }

  void add(const Histogram& other) {
    counts_.resize(std::max(counts_.size(), other.counts_.size()));
    for (std::size_t i = 0; i < other.counts_.size(); ++i) counts_[i] += other.counts_[i];
    total_ += other.total_;
    max_ = std::max(max_, other.max_);
  }

  [[nodiscard]] std::uint64_t count() const { return total_; }
  // How many took less than that many microseconds, which is a power of two.
  [[nodiscard]] std::uint64_t count_below(std::uint64_t micros) const {
    const std::uint64_t shift = std::bit_width(micros / (2 * kSteps));
    const auto buckets = static_cast<std::ptrdiff_t>(std::min(counts_.size(), (shift * kSteps) + (micros >> shift)));
    return std::reduce(counts_.begin(), counts_.begin() + buckets);
  }
  [[nodiscard]] double quantile_ms(double fraction) const {
    return static_cast<double>(quantile(fraction).count()) / 1000;
  }
  [[nodiscard]] Duration quantile(double fraction) const {
    if (total_ == 0) return {};
    const auto rank = static_cast<std::uint64_t>(std::max(std::ceil(fraction * static_cast<double>(total_)), 1.0));
    std::uint64_t bucket = 0;
    for (std::uint64_t seen = counts_[0]; seen < rank;) seen += counts_[++bucket];
    const std::uint64_t shift = std::max(bucket / kSteps, std::uint64_t{1}) - 1;
    return std::min(max_, Duration(((bucket - (shift * kSteps) + 1) << shift) - 1));
  }

 private:
  static constexpr std::uint64_t kSteps = 128;  // Buckets for each doubling.

  std::vector<std::uint64_t> counts_;
  std::uint64_t total_ = 0;
  Duration max_{};
};

}  // namespace ringkv
