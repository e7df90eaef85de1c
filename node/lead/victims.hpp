#pragma once

#include <string>
#include <vector>

#include "common/ring/region.hpp"
#include "common/wire/bounds.hpp"
#include "node/store/engine.hpp"

namespace ringkv {

// Which keys of a log to look at for eviction. They are stored in the order of their hashes, so any stretch of them is
// a random sample, and going on from where the last one ended gives each its turn.
struct Sampling {
  Region region;
  Database database = 0;
  EvictionPolicy policy = EvictionPolicy::kNoEviction;
  std::string from;  // Sample::next, or empty.
  std::size_t most = 0;
};

struct Sample {
  struct Key {
    Place place;
    WallTime deadline;  // Under a volatile policy. It may turn out to be stale, or that of a hash's field.
  };
  std::vector<Key> keys;
  std::string next;
  bool is_all = false;  // There are no others.
};

// A volatile policy reads the index of deadlines, so that keys which have none cost it nothing. Blocks.
Result<Sample> take_sample(Reader& reader, const Sampling& request);

}  // namespace ringkv
