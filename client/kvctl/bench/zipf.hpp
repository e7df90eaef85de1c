#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "common/base/random.hpp"

namespace ringkv::kvctl {

// Ranks below `count` with YCSB's skew, rank 0 the most popular. The method is that of Gray and others, "Quickly
// Generating Billion-Record Synthetic Databases".
class Zipf {
 public:
  explicit Zipf(std::uint64_t count)
      : count_(count),
        zeta_(zeta(count)),
        eta_(count > 2 ? (1 - std::pow(2 / static_cast<double>(count), 1 - kSkew)) / (1 - zeta_of_two_ / zeta_) : 0) {}

  std::uint64_t draw(Random& random) const {
    const double uniform = random.fraction();
    if (uniform * zeta_ < 1) return 0;
    if (uniform * zeta_ < zeta_of_two_) return 1;
    const double rank = static_cast<double>(count_) * std::pow((eta_ * uniform) - eta_ + 1, 1 / (1 - kSkew));
    return std::min(static_cast<std::uint64_t>(rank), count_ - 1);
  }

 private:
  static constexpr double kSkew = 0.99;

  // The sum of the ranks' weights. Its tail is taken as an integral, so that a billion keys cost no time.
  static double zeta(std::uint64_t count) {
    const std::uint64_t head = std::min<std::uint64_t>(count, 1000);
    const auto integral = [](std::uint64_t to) { return std::pow(static_cast<double>(to) + 0.5, 1 - kSkew); };
    double sum = (integral(count) - integral(head)) / (1 - kSkew);
    for (std::uint64_t rank = 1; rank <= head; ++rank) sum += std::pow(static_cast<double>(rank), -kSkew);
    return sum;
  }

  std::uint64_t count_;
  double zeta_of_two_ = zeta(2);
  double zeta_, eta_;
};

}  // namespace ringkv::kvctl
