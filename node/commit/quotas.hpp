#pragma once

#include "client/router/scales.hpp"
#include "common/wire/bounds.hpp"

namespace ringkv {

// The most that the keys may weigh under that bound, and still leave room for the smallest key.
[[nodiscard]] std::int64_t most_within(std::uint64_t bound);

struct EvictionPlan {
  std::vector<LogQuota> quotas;
  DatabaseSet full = 0;  // Past a bound, under which nothing may be evicted.
};

// What must go for the logs to be a little within every bound that they are past. Each gives by how many keys it has
// that may be evicted. Keys are spread by their hashes, so that comes close to taking the coldest of the whole cluster.
//
// A quota says what may stay, and not what is to go. So when several nodes come to the same plan, it is carried out
// once.
[[nodiscard]] EvictionPlan plan_evictions(const DataBounds& bounds, const Scales::Logs& logs);

}  // namespace ringkv
