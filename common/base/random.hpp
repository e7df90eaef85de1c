#pragma once

#include <cstdint>

#include "common/base/loop.hpp"

namespace ringkv {

// SplitMix64. The standard distributions differ between libraries, and a seed must mean the same run everywhere.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }
  // Never zero, which stands for "none" wherever ids are used.
  std::uint64_t id() { return next() | 1; }
  std::uint64_t below(std::uint64_t bound) { return next() % bound; }
  double fraction() { return static_cast<double>(next() >> 11) * 0x1p-53; }
  bool chance(double probability) { return fraction() < probability; }
  Duration up_to(Duration most) { return Duration(below(static_cast<std::uint64_t>(most.count()) + 1)); }

 private:
  std::uint64_t state_;
};

// From the operating system.
std::uint64_t fresh_seed();

}  // namespace ringkv
