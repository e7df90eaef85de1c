#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "node/store/engine.hpp"
#include "tests/sim/scheduler.hpp"

namespace ringkv::sim {

// An engine in memory that can forget what was not synced.
class FakeDisk final : public Engine {
 public:
  struct Health {
    Lag lag{.usual = 200us};
    double cache_hit_chance = 0.8;
    double error_chance = 0;
    bool full = false;
  };

  explicit FakeDisk(Random& random) : random_(random) {}

  Result<Value> get(Space space, std::string_view key) override;
  std::optional<Value> get_cached(Space space, std::string_view key) override;
  Status scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) override;
  Status write(const std::vector<Edit>& edits, bool sync) override;
  bool has_room() override { return !health.full; }

  // What the next process finds. Of the unsynced writes a power cut keeps some first few, and a kill keeps all.
  void recover(bool power_was_cut);
  void wipe();

  Health health;

 private:
  using Table = std::map<std::string, std::string, std::less<>>;
  using Batch = std::vector<Edit>;

  Table& table(Space space) { return tables_.at(static_cast<std::size_t>(space)); }
  Value find(Space space, std::string_view key);
  bool fails() { return health.error_chance > 0 && random_.chance(health.error_chance); }
  // Returns the batch that undoes it.
  Batch apply(const Batch& batch);

  Random& random_;
  std::array<Table, 2> tables_;
  std::vector<Batch> undo_;  // Of each write since the last sync.
  Batch failed_;             // The last write, if it failed. It may have reached the log all the same.
};

}  // namespace ringkv::sim
