#include "node/cache/deadlines.hpp"

#include <algorithm>
#include <utility>

#include "node/store/records.hpp"

namespace ringkv {

Deadlines::Deadlines(const Region& region) {
  std::uint64_t next = 0;
  for (const Span& span : region.spans()) {
    for (next = std::max(next, span.from - span.from % kBucket); next < span.to; next += kBucket)
      buckets_.push_back({next, WallTime::min()});
  }
}

void Deadlines::note(std::uint64_t offset, WallTime deadline) {
  Bucket& bucket = *std::prev(std::ranges::upper_bound(buckets_, offset, {}, &Bucket::offset));
  bucket.earliest = std::min(bucket.earliest, deadline);
  earliest_ = std::min(earliest_, deadline);
}

std::vector<Deadlines::Bucket> Deadlines::take_due(WallTime now) {
  std::vector<Bucket> due;
  earliest_ = WallTime::max();
  for (Bucket& bucket : buckets_) {
    if (bucket.earliest <= now) due.push_back({bucket.offset, std::exchange(bucket.earliest, WallTime::max())});
    earliest_ = std::min(earliest_, bucket.earliest);
  }
  return due;
}

}  // namespace ringkv
