#include <rocksdb/env.h>

#include <future>

#include "node/store/records.hpp"
#include "node/store/rocks/engine.hpp"
#include "tests/cluster/support/volumes.hpp"

// Tables that have piled up while compactions got no time, and are too many to merge at once in the room that is left.

namespace ringkv::test {
namespace {

constexpr std::uint64_t kPiledDiskBytes = 64 * kMiB;
constexpr std::uint64_t kPiledKeys = 4000, kPiledValueBytes = 10 * kKiB;
constexpr std::uint64_t kRounds = 25;  // Each writes every 25th key, so its table overlaps all the others.
constexpr std::uint64_t kMergedRounds = 9;

std::string piled_key(std::uint64_t number) { return value_key({number * (kRingSize / kPiledKeys), "key"}); }

// While it lives, RocksDB has no thread for compactions.
struct Starvation {
  Starvation() { set_threads(0); }
  Starvation(const Starvation&) = delete;
  Starvation& operator=(const Starvation&) = delete;
  ~Starvation() { set_threads(1); }

  static void set_threads(int count) { rocksdb::Env::Default()->SetBackgroundThreads(count, rocksdb::Env::LOW); }
};

struct PiledUp {
  Volumes volumes{1, kPiledDiskBytes};
  const SmallDisk& disk = *volumes.disks().front();
  std::unique_ptr<Engine> engine = std::move(*open_rocks({disk.path()}));
  Pairs stored;
  Random random{1};
  std::string noise = random_text(random, kPiledValueBytes);  // Each value has a block of its own, so none compresses.

  PiledUp() {
    for (std::uint64_t round = 0; round < kMergedRounds; ++round) flush_round(round);
    REQUIRE(eventually([&] { return is_merged(); }));
  }

  Edit put(std::uint64_t number) {
    return {Edit::Kind::kPut, Space::kState, piled_key(number),
            stored[piled_key(number)] = noise + std::to_string(random.id())};
  }

  void flush_round(std::uint64_t round) {
    std::vector<Edit> puts;
    for (std::uint64_t number = round; number < kPiledKeys; number += kRounds) puts.push_back(put(number));
    REQUIRE(engine->write(puts, false));
    REQUIRE(engine->flush());
  }

  void flush_the_rest() {
    for (std::uint64_t round = kMergedRounds; round < kRounds; ++round) flush_round(round);
  }

  void ingest(std::uint64_t from, std::uint64_t to) {
    const std::shared_ptr<Bulk> bulk = engine->begin_bulk(true);
    for (std::uint64_t number = from; number < to; ++number) REQUIRE(bulk->add(piled_key(number), put(number).value));
    REQUIRE(bulk->seal());
    REQUIRE(engine->commit(*bulk, {{Edit::Kind::kEraseRange, Space::kState, piled_key(from), piled_key(to)}}));
  }

  // Another program takes the rest.
  void leave_free(std::uint64_t bytes) const {
    std::filesystem::remove(disk.path() / "RESERVE");
    disk.fill();
    const std::filesystem::path others = disk.path() / "ballast";
    std::filesystem::resize_file(others, std::filesystem::file_size(others) - bytes);
  }

  [[nodiscard]] bool is_merged() const {
    const DiskSpace space = engine->space();
    return space.scratch == 0 && !space.congested && space.next_compaction < kPiledDiskBytes / 20;
  }

  [[nodiscard]] bool holds_what_was_stored() const {
    Pairs found;
    const auto keep = [&found](std::string_view key, std::string_view value) {
      return found.emplace(key, value).second;
    };
    return engine->scan(Space::kState, piled_key(0), piled_key(kPiledKeys - 1) + ".", keep) && found == stored;
  }
};

TEST_CASE_METHOD(PiledUp, "a backlog of tables is merged within the reserve") {
  std::optional<Starvation> starved(std::in_place);
  SECTION("of flushes") { flush_the_rest(); }
  SECTION("of snapshots that replace what it has") {
    for (std::uint64_t from = 0; from < kPiledKeys * 3 / 4; from += kPiledKeys / 8) ingest(from, from + kPiledKeys / 8);
  }
  leave_free(kPiledDiskBytes / 10);
  REQUIRE(engine->space().next_compaction > kPiledDiskBytes / 4);
  starved.reset();
  REQUIRE(eventually([&] { return is_merged(); }));
  CHECK(holds_what_was_stored());

  // RocksDB's own compactions go on afterwards.
  disk.free();
  for (std::uint64_t round = 0; round < 4; ++round) flush_round(round);
  CHECK(eventually([&] { return is_merged(); }));
}

TEST_CASE_METHOD(PiledUp, "a backlog that there is no room to merge does not hold up deletes") {
  std::optional<Starvation> starved(std::in_place);
  flush_the_rest();
  leave_free(kMiB);
  starved.reset();
  // More checkpoints than RocksDB lets level 0 have tables.
  auto erased = std::async(std::launch::async, [this] {
    for (std::uint64_t number = 0; number < 40; ++number) {
      if (!engine->write({{Edit::Kind::kErase, Space::kState, piled_key(number)}}, false) || !engine->flush())
        return false;
    }
    return engine->write({{Edit::Kind::kEraseRange, Space::kState, piled_key(0), piled_key(kPiledKeys - 1) + "."}},
                         false) &&
           engine->flush();
  });
  CHECK(eventually([&] { return engine->space().data < kMiB; }));
  disk.free();
  CHECK(erased.get());
}

}  // namespace
}  // namespace ringkv::test
