#pragma once

#include <array>

#include "common/wire/transactions.hpp"
#include "common/wire/tunables.hpp"

namespace ringkv {

inline constexpr const ClusterSetting& kMaxData = cluster_setting("max-data");
inline constexpr const ClusterSetting& kEviction = cluster_setting("eviction");

// How many keys are looked at for each that is evicted.
inline constexpr std::size_t kSampledPerVictim = 8;

// Whether it is the id of one of those, for the cluster or for a database.
[[nodiscard]] constexpr bool is_about_bounds(std::uint8_t id) {
  const auto has_it = [id](const ClusterSetting& row) {
    return id == row.id || (id >= row.first_database_id && id < row.first_database_id + kDatabases);
  };
  return has_it(kMaxData) || has_it(kEviction);
}

// It takes only keys that have a deadline.
[[nodiscard]] constexpr bool is_volatile(EvictionPolicy policy) { return policy >= EvictionPolicy::kVolatileLru; }
[[nodiscard]] constexpr bool goes_by_frequency(EvictionPolicy policy) {
  return policy == EvictionPolicy::kAllKeysLfu || policy == EvictionPolicy::kVolatileLfu;
}
[[nodiscard]] constexpr bool goes_by_recency(EvictionPolicy policy) {
  return policy == EvictionPolicy::kAllKeysLru || policy == EvictionPolicy::kVolatileLru;
}
[[nodiscard]] inline std::string to_string(EvictionPolicy policy) {
  return kEviction.spell(static_cast<std::uint64_t>(policy));
}

// What those settings come to. Both the cluster's bound and its own hold for a database, and only its own policy, or
// else the cluster's, says which of its keys may go for either.
struct DataBounds {
  struct Terms {
    std::uint64_t bytes = kUnlimited;
    EvictionPolicy policy = EvictionPolicy::kNoEviction;
    bool operator==(const Terms&) const = default;
  };

  DataBounds() = default;
  explicit DataBounds(const Tunables& tunables) : cluster{tunables[kMaxData].value, known(tunables[kEviction].value)} {
    for (std::size_t database = 0; database < kDatabases; ++database) {
      const std::uint64_t policy = tunables[kEviction.of_database(database)].value;
      of[database] = {tunables[kMaxData.of_database(database)].value,
                      policy == kUnlimited ? cluster.policy : known(policy)};
      if (cluster.bytes != kUnlimited || of[database].bytes != kUnlimited) bounded |= DatabaseSet{1} << database;
    }
  }

  [[nodiscard]] bool binds(std::size_t database) const { return (bounded >> database & 1) != 0; }
  // How many of those keys may be evicted.
  [[nodiscard]] std::int64_t evictable(const KeyCounts& keys, std::size_t database) const {
    const EvictionPolicy policy = of[database].policy;
    if (!binds(database) || policy == EvictionPolicy::kNoEviction) return 0;
    return is_volatile(policy) ? keys.expiring_in(database) : keys[database];
  }
  bool operator==(const DataBounds&) const = default;

  Terms cluster;
  std::array<Terms, kDatabases> of;
  DatabaseSet bounded = 0;

 private:
  // A later release's policy evicts nothing.
  static EvictionPolicy known(std::uint64_t value) {
    const bool is_known = value > 0 && value <= static_cast<std::uint64_t>(EvictionPolicy::kVolatileTtl);
    return is_known ? static_cast<EvictionPolicy>(value) : EvictionPolicy::kNoEviction;
  }
};

}  // namespace ringkv
