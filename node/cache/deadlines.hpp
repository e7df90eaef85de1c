#pragma once

#include <vector>

#include "common/ring/region.hpp"
#include "ringkv/operation.hpp"

namespace ringkv {

// How early the deadlines of one log can be, in each bucket of their index, so that a sweep reads only the buckets
// that have some due. At first nothing is known.
class Deadlines {
 public:
  struct Bucket {
    std::uint64_t offset = 0;
    WallTime earliest;
  };

  explicit Deadlines(const Region& region);

  [[nodiscard]] WallTime earliest() const { return earliest_; }
  void note(std::uint64_t offset, WallTime deadline);
  // For whoever is about to go through them, and will note what it leaves there.
  std::vector<Bucket> take_due(WallTime now);

 private:
  std::vector<Bucket> buckets_;  // Ascending.
  WallTime earliest_ = WallTime::min();
};

}  // namespace ringkv
