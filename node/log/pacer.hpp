#pragma once

#include <algorithm>
#include <chrono>

#include "node/log/context.hpp"

namespace ringkv {

// Holds one direction of one shard's snapshots to its share of `stream-rate`. A new rate takes effect at once.
class Pacer {
 public:
  explicit Pacer(const Context& context) : context_(context) {}

  // How large the next chunk may be. Nothing until the last has been paid for.
  std::uint32_t allowance() {
    constexpr double kChunksPerSecond = 10;
    const std::uint64_t limit = context_.view->tunables[cluster_setting("stream-rate")].value;
    const double rate = std::max(static_cast<double>(limit) / static_cast<double>(context_.shards), 1.0);
    const std::chrono::duration<double> passed = context_.now() - std::exchange(paid_at_, context_.now());
    debt_ = limit == kUnlimited ? 0 : std::max(debt_ - rate * passed.count(), 0.0);
    if (debt_ > 0) return 0;
    return static_cast<std::uint32_t>(std::clamp<double>(rate / kChunksPerSecond, 1, context_.limits().chunk_bytes));
  }
  void charge(std::size_t bytes) { debt_ += static_cast<double>(bytes); }

 private:
  const Context& context_;
  double debt_ = 0;
  Instant paid_at_;
};

}  // namespace ringkv
