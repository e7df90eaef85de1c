#include <fcntl.h>
#include <fmt/core.h>
#include <rocksdb/sst_file_reader.h>
#include <sys/uio.h>

#include <map>

#include "common/base/random.hpp"
#include "node/journal/journal.hpp"
#include "node/store/rocks/engine.hpp"
#include "node/store/rocks/file_system.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/scratch.hpp"

// Real memtables, table files and journals.

namespace ringkv {
namespace {

// Many blocks of records, of which RocksDB has cached none.
struct FlushedEngine {
  static constexpr int kRecords = 4000;
  static std::string key(int number) { return fmt::format("key{:04}", number); }
  static std::string value(int number) { return fmt::format("{:0>500}", number * 7919); }

  FlushedEngine() {
    std::vector<Edit> edits;
    edits.reserve(kRecords);
    for (int i = 0; i < kRecords; ++i) edits.push_back({Edit::Kind::kPut, Space::kState, key(i), value(i)});
    REQUIRE(engine->write(edits, false));
    REQUIRE(engine->flush());
  }

  [[nodiscard]] test::Descriptor open_table() const {
    std::filesystem::path table;
    for (const auto& file : std::filesystem::directory_iterator(directory.path())) {
      if (file.path().extension() == ".sst" && (table.empty() || file.file_size() > file_size(table))) table = file;
    }
    return {open(table.c_str(), O_RDONLY | O_CLOEXEC), "opening the table"};
  }

  std::vector<std::string> keys_in(const std::vector<KeyRange>& ranges, std::size_t most = SIZE_MAX) const {
    std::vector<std::string> keys;
    REQUIRE(engine->scan_ranges(Space::kState, ranges, [&](std::string_view found, std::string_view) {
      keys.emplace_back(found);
      return keys.size() < most;
    }));
    return keys;
  }

  test::TempDir directory;
  std::unique_ptr<Engine> engine = std::move(*open_rocks({.directory = directory.path()}));
};

TEST_CASE_METHOD(FlushedEngine, "A read that may not block takes what the kernel has cached, unless it is large") {
  const test::Descriptor table = open_table();
  char byte = 0;
  const iovec into{&byte, 1};
  if (preadv2(table.number(), &into, 1, 0, RWF_NOWAIT) != 1) SKIP("this file system cannot tell what it has cached");
  CHECK(engine->get_cached(Space::kState, key(1000)) == std::optional<Engine::Value>(value(1000)));
  CHECK(engine->get_cached(Space::kState, key(2000) + "x") == std::make_optional(Engine::Value()));

  std::string noise;
  for (std::uint64_t state = 1; noise.size() < kMiB;) noise += static_cast<char>((state *= 6364136223846793005) >> 56);
  REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, "large", noise}}, false));
  REQUIRE(engine->flush());
  CHECK_FALSE(engine->get_cached(Space::kState, "large").has_value());
  CHECK((*engine->get(Space::kState, "large") == noise));
}

TEST_CASE_METHOD(FlushedEngine, "A scan of several ranges keeps to each, within a block and across them") {
  const std::vector<KeyRange> ranges{
      {"a", "b"}, {key(0), key(2)}, {key(3), key(3)}, {key(4), key(5)}, {key(3998), "z"}};
  CHECK(keys_in(ranges) == std::vector{key(0), key(1), key(4), key(3998), key(3999)});
  CHECK(keys_in(ranges, 2) == std::vector{key(0), key(1)});

  const auto erase = [](std::string from, std::string to) {
    return Edit{Edit::Kind::kEraseRange, Space::kState, std::move(from), std::move(to)};
  };
  REQUIRE(engine->write({erase("x", "y"), erase(key(5), key(3999)), erase("a", "b"), erase(key(1), key(4))}, false));
  CHECK(keys_in({{"", "z"}}) == std::vector{key(0), key(4), key(3999)});
}

TEST_CASE("What is not flushed yet is found and scanned in order, however alike its keys are, while more is written") {
  const test::TempDir directory;
  const std::unique_ptr<Engine> engine = std::move(*open_rocks({.directory = directory.path()}));
  Random random(1);
  const auto any_key = [&random] {
    std::string key(random.chance(0.5) ? 1 : 20 + random.below(3) * 60, 'k');
    for (std::uint64_t more = random.below(7); more > 0; --more) key += "\0\1\xff"[random.below(3)];
    return key;
  };
  std::map<std::string, std::string> model;
  const auto change_one = [&] {
    const Edit edit{random.chance(0.8) ? Edit::Kind::kPut : Edit::Kind::kErase, Space::kState, any_key(),
                    std::to_string(random.next())};
    REQUIRE(engine->write({edit}, false));
    model.erase(edit.key);
    if (edit.kind == Edit::Kind::kPut) model[edit.key] = edit.value;
  };
  for (int round = 0; round < 12; ++round) {
    change_one();
    const std::string from = round % 2 == 0 ? "" : any_key();
    const std::vector<std::pair<std::string, std::string>> expected(model.lower_bound(from), model.end());
    std::vector<std::pair<std::string, std::string>> found;
    REQUIRE(engine->scan(Space::kState, from, "z", [&](std::string_view key, std::string_view value) {
      found.emplace_back(key, value);
      for (int i = 0; i < 3; ++i) change_one();
      return true;
    }));
    REQUIRE(found == expected);
  }
  REQUIRE(model.size() > 1000);
  for (int i = 0; i < 2000; ++i) {
    const std::string key = any_key();
    REQUIRE(*engine->get(Space::kState, key) == (model.contains(key) ? Engine::Value(model[key]) : std::nullopt));
  }
}

TEST_CASE(
    "One piece of a table's index and filter serves many blocks, so that they stay cached and a get is one read") {
  const test::TempDir directory;
  const std::unique_ptr<Engine> engine = std::move(*open_rocks({.directory = directory.path()}));
  std::vector<Edit> edits;
  for (int i = 0; i < 50'000; ++i)
    edits.push_back({Edit::Kind::kPut, Space::kState, std::to_string(i), std::string(100, 'v')});
  REQUIRE(engine->write(edits, false));
  REQUIRE(engine->flush());
  std::uint64_t blocks = 0, pieces = 0;
  for (const auto& file : std::filesystem::directory_iterator(directory.path())) {
    if (file.path().extension() != ".sst") continue;
    rocksdb::SstFileReader table({});
    REQUIRE(table.Open(file.path()).ok());
    blocks += table.GetTableProperties()->num_data_blocks;
    pieces += table.GetTableProperties()->index_partitions;
  }
  CHECK(20 * pieces < blocks);
}

TEST_CASE("A journal that is copied at any moment, as a kill leaves it, has every record of any size") {
  const test::TempDir directory;
  const std::unique_ptr<Journal> journal = open_journal(*node_files(), directory.path(), nullptr);
  REQUIRE(journal->replay([](std::string_view) { return Status::ok(); }));
  Random random(2);
  std::vector<std::string> written;
  for (int round = 0; round < 12; ++round) {
    for (int i = 0; i < 20; ++i) {
      written.emplace_back(1 + random.below(random.chance(0.02) ? 2 * kMiB : 6000), static_cast<char>(1 + i));
      REQUIRE(journal->append(written.back(), random.chance(0.8)));
    }
    if (round % 5 == 4) REQUIRE(journal->rotate());
    const test::TempDir copy;
    std::filesystem::copy(directory.path(), copy.path());
    std::vector<std::string> replayed;
    REQUIRE(open_journal(*node_files(), copy.path(), nullptr)->replay([&](std::string_view record) {
      replayed.emplace_back(record);
      return Status::ok();
    }));
    REQUIRE((replayed == written));
  }
}

}  // namespace
}  // namespace ringkv
