#include "node/cache/pending_entry.hpp"

#include "common/wire/codec.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxKeptCapacity = 16 * kKiB;

}  // namespace

void PendingEntry::continue_from(const History& history) {
  for (const Segment& segment : history.segments) floor_.raise(segment.at_head().floor);
  floor_in_log_ = floor_;
}

std::string_view PendingEntry::finish() {
  // After a merge the replicas' floors differ by span. Unless the term's first entry raises them all, a later split
  // would leave a delete uncovered.
  const bool is_first = !effects_.empty() && !std::exchange(has_stated_floor_, true);
  if (is_first || floor_ != floor_in_log_) add(Effect::Kind::kFloor, Span::all(), encode(floor_));
  floor_in_log_ = floor_;
  return effects_;
}

void PendingEntry::clear() {
  effects_.clear();
  if (effects_.capacity() > kMaxKeptCapacity) effects_.shrink_to_fit();
}

}  // namespace ringkv
