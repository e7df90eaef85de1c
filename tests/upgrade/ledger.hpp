#pragma once

#include <map>
#include <ostream>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"

// What an earlier release acknowledged, and the checks that an upgraded cluster still has it.

namespace ringkv::test {

// One line of a fixture's keys.txt.
struct Acknowledged {
  static constexpr std::string_view kGone = "-";

  Revision revision = 0;
  std::int64_t deadline_ms = 0;  // 0 for none.
  std::string value;             // One word, which is kGone if the key was deleted or has expired.

  bool operator==(const Acknowledged&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const Acknowledged& key) {
    return out << key.revision << ' ' << key.deadline_ms << ' ' << key.value;
  }
  static Acknowledged found(const Outcome& get) {
    return {get.revision, get.deadline.value_or(WallTime()).time_since_epoch().count(), get.value.value_or("-")};
  }
};
using Ledger = std::map<std::string, Acknowledged>;

[[nodiscard]] std::string to_text(const Ledger& ledger);
[[nodiscard]] Ledger read_ledger(const std::filesystem::path& file);
// A fixture's values.txt, which has what describe_keys() found.
void write_values(const std::filesystem::path& file, const Pairs& values);
[[nodiscard]] Pairs read_values(const std::filesystem::path& file);
[[nodiscard]] Words live_keys(const Ledger& ledger);

// Each key has that value, revision and deadline.
void check_keys(const Cluster& cluster, const Ledger& ledger);
// The same once the upgrade is over, with equal replicas. It ends by writing every key, whose revision must grow.
void check_upgraded(Cluster& cluster, const Ledger& ledger, std::size_t members);
// Starts the stopped nodes and kills them all as one begins a sync, a later one each time, until the upgrade and any
// move are over. Leaves them running, and returns how often it killed them.
int upgrade_through_kills(Cluster& cluster);

}  // namespace ringkv::test
