#include <fmt/core.h>

#include <map>
#include <mutex>

#include "node/store/rocks/engine.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"
#include "tests/support/tables.hpp"

// RocksDB on table files that are damaged.

namespace ringkv {
namespace {

using Records = std::map<std::string, std::string>;

struct TwoLevels {
  static constexpr int kKeys = 1500;
  static std::string key(int number) { return fmt::format("key{:04}", number); }

  TwoLevels() {
    std::vector<Edit> edits;
    edits.reserve(kKeys);
    for (int i = 0; i < kKeys; ++i)
      edits.push_back({Edit::Kind::kPut, Space::kState, key(i), records[key(i)] = noise(200)});
    REQUIRE((*open())->write(edits, true));
    test::layer_tables(directory.path());
  }

  std::string noise(std::size_t bytes) {
    std::string text(bytes, '\0');
    for (char& byte : text) byte = static_cast<char>(random.next());
    return text;
  }
  [[nodiscard]] Result<std::unique_ptr<Engine>> open() {
    const auto warn = [this](const std::string& line) {
      const std::scoped_lock lock(mutex);
      log += line + "\n";
    };
    return open_rocks({.directory = directory.path(), .memory_bytes = 2 * kMiB, .warn = warn});
  }
  std::string logged() {
    const std::scoped_lock lock(mutex);
    return log;
  }
  static Result<Records> scan(Engine& engine, const std::string& from = "k") {
    Records found;
    const Status scanned = engine.scan(
        Space::kState, from, "l",
        [&found](std::string_view name, std::string_view value) { return found.emplace(name, value).second; });
    if (!scanned) return scanned.error();
    return found;
  }

  Random random{1};
  test::TempDir directory;
  Records records;
  std::mutex mutex;
  std::string log;
};

TEST_CASE_METHOD(TwoLevels, "With a bit flipped anywhere in a table, a scan is right or fails") {
  const std::vector<std::filesystem::path> tables = test::record_tables(directory.path());
  REQUIRE(tables.size() > 10);
  int failed = 0, wrong = 0;
  for (const std::filesystem::path& table : tables) {
    for (std::uint64_t part = 0; part < test::kTableParts; ++part) {
      const test::TempDir copy;  // Since RocksDB may compact what it opens.
      std::filesystem::copy(directory.path(), copy.path());
      const test::Spot spot = any_spot_in(copy.path() / table.filename(), static_cast<test::TablePart>(part), random);
      flip_bit(spot, random.below(8));
      const Result<std::unique_ptr<Engine>> engine = open_rocks({.directory = copy.path()});
      if (!engine) continue;
      for (const std::string& from : {key(0), key(static_cast<int>(random.below(kKeys)))}) {
        const Result<Records> found = scan(**engine, from);
        failed += found ? 0 : 1;
        wrong += found && *found != Records(records.lower_bound(from), records.end()) ? 1 : 0;
      }
    }
  }
  CHECK(wrong == 0);
  CHECK(failed > 30);
}

TEST_CASE_METHOD(TwoLevels, "A snapshot in files replaces a damaged table, on any level") {
  const bool newest = GENERATE(false, true);
  CAPTURE(newest);
  std::vector<std::filesystem::path> tables = test::record_tables(directory.path());
  if (newest) {
    std::unique_ptr<Engine> engine = std::move(*open());
    REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, key(1), noise(100 * kKiB)}}, false));
    REQUIRE(engine->flush());
    engine = nullptr;
    tables = test::record_tables(directory.path());
    tables.resize(1);  // The largest.
  }
  for (const std::filesystem::path& table : tables) test::flip_bit({table, 10}, 0);

  std::unique_ptr<Engine> engine = std::move(*open());
  REQUIRE_FALSE(scan(*engine));
  REQUIRE(test::eventually([&] { return engine->damage().size() == tables.size(); }));
  std::shared_ptr<Bulk> bulk = engine->begin_bulk(true);
  for (int i = 1; i < kKeys; i += 3) records.erase(key(i));
  for (auto& [name, value] : records) REQUIRE(bulk->add(name, value = noise(1000)));
  REQUIRE(bulk->seal());
  const Status committed = engine->commit(*bulk, {{Edit::Kind::kEraseRange, Space::kState, "k", "l"}});
  if (!committed) FAIL(committed.error().message);
  for (const Damage& damage : engine->damage()) engine->condemn(damage);
  bulk = nullptr;
  engine = nullptr;

  engine = std::move(*open());
  const Result<Records> found = scan(*engine);
  REQUIRE(found);
  CHECK((*found == records));
  for (const std::filesystem::path& table : tables) CHECK_FALSE(exists(table));
}

TEST_CASE("Tables that RocksDB could not open again are dropped too, and the others are kept") {
  const test::TempDir directory;
  std::unique_ptr<Engine> engine = std::move(*open_rocks({.directory = directory.path()}));
  const auto put_in_table = [&engine](const std::string& key) {
    REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, key, "flushed"}}, false));
    REQUIRE(engine->flush());
  };
  put_in_table("key1");
  put_in_table("key2");
  const std::vector<std::filesystem::path> tables = test::record_tables(directory.path());
  REQUIRE(tables.size() == 2);
  put_in_table("other");
  for (const std::filesystem::path& table : tables) test::flip_bit({table, file_size(table) - 1}, 0);
  REQUIRE(test::eventually([&] { return engine->damage().size() == tables.size(); }));

  REQUIRE(engine->write({{Edit::Kind::kEraseRange, Space::kState, "k", "l"}}, true));
  REQUIRE(engine->write({{Edit::Kind::kPut, Space::kMeta, "vote", "logged"}}, true));
  for (const Damage& damage : engine->damage()) engine->condemn(damage);
  engine = nullptr;

  Result<std::unique_ptr<Engine>> reopened = open_rocks({.directory = directory.path()});
  if (!reopened) FAIL(reopened.error().message);
  engine = std::move(*reopened);
  CHECK(TwoLevels::scan(*engine)->empty());
  CHECK(*engine->get(Space::kState, "other") == "flushed");
  CHECK(*engine->get(Space::kMeta, "vote") == "logged");
  for (const std::filesystem::path& table : tables) CHECK_FALSE(exists(table));
}

TEST_CASE_METHOD(TwoLevels, "RocksDB says nothing of a start and a stop, and tells why a flush fails") {
  std::unique_ptr<Engine> engine = std::move(*open());
  REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, "other", "value"}}, false));
  REQUIRE(engine->seal());
  engine = nullptr;
  engine = std::move(*open());
  CHECK(logged().empty());

  REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, "other", "again"}}, false));
  // At one stroke, since RocksDB may still be compacting, and deleting files of its own.
  const test::TempDir elsewhere;
  std::filesystem::rename(directory.path(), elsewhere.path());
  CHECK_FALSE(engine->flush());
  CHECK(test::eventually([&] { return logged().find("No such file or directory") != std::string::npos; }));
  CHECK(logged().starts_with("RocksDB "));
}

}  // namespace
}  // namespace ringkv
