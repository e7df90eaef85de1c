#pragma once

#include <functional>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/store/disk.hpp"

namespace ringkv {

// Of the keys and stamps.
[[nodiscard]] std::uint64_t digest_of(const std::vector<Entry>& entries);

// One shard's records, promises and floor. Its loop never waits for the disk; callbacks run on the loop, perhaps inside
// the call.
class Store {
 public:
  struct Update {
    std::vector<Claim> promises;
    Floor floor;
    std::vector<Entry> records;     // Each is stored only over a lower stamp (R3),
    bool known_newer = false;       // which need not be looked up if the caller knows.
    std::vector<Entry> tombstones;  // Each is erased only if it still has that stamp.
    bool sync = true;
  };

  Store(Lane lane, Engine& engine, std::size_t shard, Log log)
      : lane_(lane), engine_(engine), shard_(shard), log_(std::move(log)), disk_(lane.env.loop, lane.writer, engine) {}

  void read(const Place& place, std::function<void(Result<Record>)> done);
  // With `whole` unset, a record shows only its stamp and whether it is a tombstone.
  void list(List request, std::function<void(Result<Listing>)> done);
  // All at once, and after the updates before it.
  void update(Update update, std::function<void(const Status&)> done);

  // It rises before the erase that it goes with can be seen.
  [[nodiscard]] const Floor& floor() const { return floor_; }
  void raise_floor(const Floor& floor) { floor_.raise(floor); }
  Disk& disk() { return disk_; }

 private:
  Error complain(const Error& error);

  Lane lane_;
  Engine& engine_;
  std::size_t shard_;
  Log log_;
  Disk disk_;
  Floor floor_, saved_floor_;
  Instant next_complaint_;
};

}  // namespace ringkv
