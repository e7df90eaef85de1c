#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstdint>
#include <limits>
#include <map>
#include <string>
#include <string_view>

#include "common/base/loop.hpp"
#include "ringkv/result.hpp"

// The settings of a whole cluster that spread by gossip. `cluster set` and its help, `status` and backups all go by the
// table below, so a new one is a row there and its use: `view.tunables[cluster_setting("stream-rate")].value`.

namespace ringkv {

inline constexpr std::uint64_t kUnlimited = std::numeric_limits<std::uint64_t>::max();

// How a setting's number is written as text.
struct Notation {
  Result<std::uint64_t> (*parse)(std::string_view);
  std::string (*spell)(std::uint64_t);  // So that parse() gives the same number back.
  std::string (*show)(std::uint64_t);   // For people, and perhaps rounded.
};
extern const Notation kInMilliseconds, kInBytesPerSecond, kAsLogsSetting, kAsEventFlags;

extern const Notation kInBytes, kAsEvictionPolicy;

// The values of the setting `eviction`.
enum class EvictionPolicy : std::uint8_t {
  kNoEviction = 1,
  kAllKeysLru,
  kAllKeysLfu,
  kAllKeysRandom,
  kVolatileLru,
  kVolatileLfu,
  kVolatileRandom,
  kVolatileTtl,
};

// The values of the setting `logs`.
enum class LogsSetting : std::uint8_t { kAuto, kSpread, kGathered };

struct ClusterSetting {
  std::uint8_t id = 0;  // On the wire and on disk, so it is never used again.
  std::string_view name;
  std::string_view json;  // Its field in `status --json`, unless that shows it in another way.
  const Notation* notation = nullptr;
  std::uint64_t initial = 0;
  std::string_view no_limit;  // The word for kUnlimited, if it takes that. Then zero is refused, as it reads the same.
  std::uint64_t least_sensible = 0;
  std::string_view danger;  // Of a value below that.

  // If each database can have a value of its own: the id of the first one's, which the others follow, and the word
  // for having none.
  std::uint8_t first_database_id = 0;
  std::string_view no_own_value;

  // The setting of one database, which is kUnlimited until it has a value of its own.
  [[nodiscard]] constexpr ClusterSetting of_database(std::size_t database) const {
    return {static_cast<std::uint8_t>(first_database_id + database), name, json, notation, kUnlimited, no_own_value};
  }
  Result<std::uint64_t> parse(std::string_view text) const;
  [[nodiscard]] std::string spell(std::uint64_t value) const;
  [[nodiscard]] std::string show(std::uint64_t value) const;
};

inline constexpr std::array kClusterSettings{
    ClusterSetting{0, "evict-after", "evict_after_ms", &kInMilliseconds, 600'000, "never", 30'000,
                   "a restart or a brief pause evicts a node, and all its data is copied again"},
    ClusterSetting{2, "stream-rate", "stream_bytes_per_second", &kInBytesPerSecond, kUnlimited, "unlimited", 16 * kKiB,
                   "a join or a rebuild takes most of a day for each GiB, or longer"},
    ClusterSetting{3, "logs", "", &kAsLogsSetting},
    ClusterSetting{4, "notify-keyspace-events", "", &kAsEventFlags},
    ClusterSetting{5, "history", "history_ms", &kInMilliseconds, kUnlimited, "off", 10'000,
                   "a reader that is held up for a moment finds its changes gone"},
    ClusterSetting{6, "max-data", "max_data_bytes", &kInBytes, kUnlimited, "unlimited", 0, "", 128, "unlimited"},
    ClusterSetting{7, "eviction", "", &kAsEvictionPolicy, static_cast<std::uint64_t>(EvictionPolicy::kNoEviction), "",
                   0, "", 160, "default"},
};

// Backups of releases 1 and 2 hold it, and release 2's kvctl may send it.
inline constexpr ClusterSetting kRemovedSetting{1, "purge-after"};

// Null if there is none.
constexpr const ClusterSetting* find_cluster_setting(std::string_view name) {
  const auto* found = std::ranges::find(kClusterSettings, name, &ClusterSetting::name);
  return found == kClusterSettings.end() ? nullptr : found;
}
// A name that has no row does not compile.
consteval const ClusterSetting& cluster_setting(std::string_view name) {
  return kClusterSettings.at(std::ranges::find(kClusterSettings, name, &ClusterSetting::name) -
                             kClusterSettings.begin());
}

// Of two, the greater wins. Version 0 is the initial value, which nobody has set.
struct Tunable {
  std::uint64_t version = 0;
  std::uint64_t value = 0;
  auto operator<=>(const Tunable&) const = default;
};

// The values of the settings. Those of a later release are kept and passed on like any other.
class Tunables {
 public:
  Tunable operator[](const ClusterSetting& setting) const {
    const auto found = changed_.find(setting.id);
    return found == changed_.end() ? Tunable{.value = setting.initial} : found->second;
  }
  // By id.
  [[nodiscard]] const std::map<std::uint8_t, Tunable>& changed() const { return changed_; }

  void merge(std::uint8_t id, Tunable tunable) {
    if (tunable.version > 0) changed_[id] = std::max(changed_[id], tunable);
  }
  void merge(const Tunables& other) {
    for (const auto& [id, tunable] : other.changed_) merge(id, tunable);
  }
  bool operator==(const Tunables&) const = default;

 private:
  std::map<std::uint8_t, Tunable> changed_;
};

}  // namespace ringkv
