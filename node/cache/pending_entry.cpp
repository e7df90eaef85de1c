#include "node/cache/pending_entry.hpp"

#include "common/wire/codec.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxKeptCapacity = 16 * kKiB;

}  // namespace

void PendingEntry::continue_from(const History& history) {
  for (const Segment& segment : history.segments) floor_.raise(segment.marks_at_head().floor);
  // After a merge the segments differ. Unless an entry raises them all, a later split would leave a delete uncovered.
  const auto has_it = [this](const Segment& each) { return each.marks_at_head().floor == floor_; };
  floor_in_log_ = std::ranges::all_of(history.segments, has_it) ? floor_ : Floor{};
}

std::string_view PendingEntry::finish() {
  if (floor_ != floor_in_log_) add(Effect::Kind::kFloor, Span::all(), encode(floor_));
  floor_in_log_ = floor_;
  return effects_;
}

void PendingEntry::clear() {
  effects_.clear();
  if (effects_.capacity() > kMaxKeptCapacity) effects_.shrink_to_fit();
}

}  // namespace ringkv
