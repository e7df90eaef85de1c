#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "node/store/engine.hpp"
#include "tests/sim/scheduler.hpp"

namespace ringkv::sim {

// An engine and its journal in memory. A crash forgets what was not flushed, and a power cut also what was not synced.
class FakeDisk final : public Engine, private Journal {
 public:
  struct Health {
    Lag lag{.usual = 200us};
    double cache_hit_chance = 0.8;
    double error_chance = 0;
    bool full = false;     // Only the reserve is left,
    bool spent = false;    // or not even half of that.
    bool damaged = false;  // Some keys and pages cannot be read, until their file is condemned.
  };

  explicit FakeDisk(Random& random) : random_(random) {}

  Result<Value> get(Space space, std::string_view key) override;
  std::optional<Value> get_cached(Space space, std::string_view key) override;
  Status scan_ranges(Space space, std::span<const KeyRange> ranges, const Visitor& visit) override;
  Status flush() override;
  std::shared_ptr<Reader> pin() override;
  std::shared_ptr<Bulk> begin_bulk(bool replaces) override;
  Journal& journal() override { return *this; }
  DiskSpace space() override;
  std::vector<Damage> damage() override;
  void condemn(const Damage& /*damage*/) override { health.damaged = false; }

  // What the next process finds. Each space keeps some first few of its unflushed writes, and the journal keeps all of
  // its unsynced records unless the power was cut.
  void recover(bool power_was_cut);
  void wipe();
  void wipe_journal() { records_.clear(), synced_ = 0; }

  Health health;
  std::uint64_t rows_read = 0;

 private:
  using Table = std::map<std::string, std::string, std::less<>>;
  using Tables = std::array<Table, kSpaces>;
  class Pinned;
  class Gathered;
  struct Write {
    std::vector<Edit> edits;
    bool synced = false;
  };

  Status write_all(std::span<const Edit* const> edits, bool sync) override;
  Status replay(const std::function<Status(std::string_view)>& visit) override;
  Status append(std::string_view record, bool sync) override;
  Result<std::uint64_t> rotate() override;
  Status trim(std::uint64_t file) override;
  [[nodiscard]] std::uint64_t bytes() const override { return journal_bytes_; }

  Value find(Space space, std::string_view key);
  Status scan_in(const Tables& tables, Space space, std::span<const KeyRange> ranges, const Visitor& visit);
  bool fails() { return health.error_chance > 0 && random_.chance(health.error_chance); }
  [[nodiscard]] bool is_damaged(Space space, std::string_view key) const;
  static void apply(Tables& tables, const Edit& edit);

  Random& random_;
  Tables tables_, flushed_;
  std::weak_ptr<Reader> last_pin_;  // While nothing has been written since.
  std::vector<Write> unflushed_;
  std::vector<Edit> failed_;  // The last synced write, if it failed. It may have reached the disk all the same.

  std::vector<std::pair<std::uint64_t, std::string>> records_;  // Each with the number of its file.
  std::size_t synced_ = 0;
  std::uint64_t file_ = 1, journal_bytes_ = 0;
};

}  // namespace ringkv::sim
