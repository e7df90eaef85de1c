#include "node/base/probes.hpp"

#include <array>
#include <atomic>

namespace ringkv {
namespace {

std::array<std::atomic<std::uint64_t>, 1 << (8 * sizeof(Path))> counts;

}  // namespace

bool obeys(Rule /*rule*/) { return true; }

void reached(Path path, std::uint64_t times) {
  counts[static_cast<std::size_t>(path)].fetch_add(times, std::memory_order_relaxed);
}

std::uint64_t times_reached(Path path) { return counts[static_cast<std::size_t>(path)]; }

}  // namespace ringkv
