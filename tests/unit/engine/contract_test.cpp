#include <fmt/core.h>

#include <map>

#include "node/store/rocks/engine.hpp"
#include "tests/sim/disk.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/scratch.hpp"
#include "tests/unit/core/forgetful_disk.hpp"

// What node/store/engine.hpp promises, asked of RocksDB and of the simulator's disk alike. The simulator's results say
// something of real nodes only as far as the two keep one contract.

namespace ringkv {
namespace {

using Rows = std::map<std::string, std::string>;

constexpr std::array kAllSpaces{Space::kFormat1, Space::kMeta, Space::kState};

class RealDisk {
 public:
  RealDisk() { open(); }

  Engine& engine() { return *engine_; }
  void fail_within(std::int64_t syncs) { files_->cut_after(syncs); }
  [[nodiscard]] bool powered() const { return files_->powered(); }
  void crash() {
    if (powered()) {
      files_->cut_after(1);
      REQUIRE(engine_->write({{Edit::Kind::kPut, Space::kMeta, "~last sync", "v"}}, true));
    }
    engine_ = nullptr;
    files_->restore_power();
    open();
  }

 private:
  // With small memtables, so that RocksDB also flushes and compacts of its own accord.
  void open() {
    auto opened = open_rocks({.directory = files_->directory(), .memory_bytes = 2 * kMiB, .env = env_.get()});
    if (!opened) FAIL(opened.error().message);
    engine_ = std::move(*opened);
  }

  test::TempDir directory_;
  std::shared_ptr<test::ForgetfulDisk> files_ = std::make_shared<test::ForgetfulDisk>(directory_.path());
  std::unique_ptr<rocksdb::Env> env_ = rocksdb::NewCompositeEnv(files_);
  std::unique_ptr<Engine> engine_;
};

// Its calls take no time, so its power fails only between them.
class SimulatedDisk {
 public:
  Engine& engine() { return disk_; }
  static void fail_within(std::int64_t /*syncs*/) {}
  [[nodiscard]] static bool powered() { return true; }
  void crash() { disk_.recover(true); }

 private:
  Random random_{1};
  sim::FakeDisk disk_{random_};
};

Edit put(std::string key, std::string value = "v") {
  return {Edit::Kind::kPut, Space::kState, std::move(key), std::move(value)};
}
Edit erase(std::string key) { return {Edit::Kind::kErase, Space::kState, std::move(key)}; }
Edit erase(std::string from, std::string to) {
  return {Edit::Kind::kEraseRange, Space::kState, std::move(from), std::move(to)};
}

Rows rows_of(Reader& reader, Space space, const std::vector<KeyRange>& ranges = {{"a", "z"}}) {
  Rows rows;
  REQUIRE(reader.scan_ranges(space, ranges, [&rows](std::string_view key, std::string_view value) {
    return rows.emplace(key, value).second;
  }));
  return rows;
}

void commit_bulk(Engine& engine, const std::vector<Edit>& erased_ranges, const Rows& rows, bool replaces = true) {
  const std::shared_ptr<Bulk> bulk = engine.begin_bulk(replaces);
  for (const auto& [key, value] : rows) REQUIRE(bulk->add(key, value));
  REQUIRE(bulk->seal());
  REQUIRE(engine.commit(*bulk, erased_ranges));
}

// What has been asked of an engine since it last flushed or crashed, and what that allows it to show.
class Model {
 public:
  enum class Fate : std::uint8_t { kUnsynced, kSynced, kCutShort };

  void write(std::vector<Edit> edits, Fate fate) { writes_.push_back({std::move(edits), fate}); }
  [[nodiscard]] Rows now(Space space) const { return after(space, writes_.size(), true); }
  [[nodiscard]] bool allows_after_crash(Space space, const Rows& rows) const {
    for (std::size_t kept = 0; kept <= writes_.size(); ++kept) {
      if (rows == after(space, kept, true) || rows == after(space, kept, false)) return true;
    }
    return false;
  }
  void begin_again(Reader& reader) {
    for (const Space space : kAllSpaces) flushed_[space] = rows_of(reader, space);
    writes_.clear();
  }

 private:
  // With the synced writes, and the unsynced ones among the first `kept`.
  [[nodiscard]] Rows after(Space space, std::size_t kept, bool with_cut_short) const {
    Rows rows = flushed_.at(space);
    for (std::size_t i = 0; i < writes_.size(); ++i) {
      const auto& [edits, fate] = writes_[i];
      if ((fate == Fate::kUnsynced && i >= kept) || (fate == Fate::kCutShort && !with_cut_short)) continue;
      for (const Edit& edit : edits) {
        if (edit.space != space) continue;
        if (edit.kind == Edit::Kind::kPut) rows[edit.key] = edit.value;
        if (edit.kind == Edit::Kind::kErase) rows.erase(edit.key);
        if (edit.kind == Edit::Kind::kEraseRange) rows.erase(rows.lower_bound(edit.key), rows.lower_bound(edit.value));
      }
    }
    return rows;
  }

  std::map<Space, Rows> flushed_;
  std::vector<std::pair<std::vector<Edit>, Fate>> writes_;
};

// Few keys in a few tables, so that ranges are often empty, or only just.
class Chooser {
 public:
  explicit Chooser(std::uint64_t seed) : random(seed) {}

  std::string key() { return fmt::format("{}{}", "bdf"[random.below(3)], random.below(6)); }
  std::string value(std::size_t padding) { return std::to_string(++values_) + std::string(padding, '.'); }
  KeyRange range() {
    const std::string from = key();
    return {from, random.chance(0.1) ? "g" : from.substr(0, 1) + static_cast<char>(from[1] + 1 + random.below(3))};
  }
  std::vector<Edit> edits() {
    std::vector<Edit> all(1 + random.below(3));
    for (Edit& edit : all) {
      const KeyRange erased = range();
      const std::array kinds{put(key(), value(random.chance(0.1) ? 40 * kKiB : 0)), erase(key()),
                             erase(erased.from, erased.to)};
      edit = kinds.at(random.below(kinds.size()));
      if (random.chance(0.2)) edit.space = kAllSpaces.at(random.below(kSpaces));
    }
    return all;
  }
  // The large ones are ingested as files.
  Rows bulk() {
    Rows rows;
    const std::size_t padding = random.chance(0.5) ? 150 * kKiB : 0;
    for (std::uint64_t more = random.below(4); more > 0; --more) rows[key()] = value(padding);
    return rows;
  }

  Random random;

 private:
  std::uint64_t values_ = 0;
};

template <class Disk>
void take_step(Disk& disk, Model& model, Chooser& choose) {
  Engine& engine = disk.engine();
  const std::uint64_t step = choose.random.below(10);
  if (step == 0) {
    REQUIRE(engine.flush());
    for (const Space space : kAllSpaces) REQUIRE((rows_of(engine, space) == model.now(space)));
    if (disk.powered()) model.begin_again(engine);
    return;
  }
  const bool synced = step <= 3;
  std::vector<Edit> edits;
  if (step == 1) {
    const KeyRange range = choose.range();
    const Rows rows = choose.bulk();
    edits.push_back(erase(range.from, range.to));
    commit_bulk(engine, edits, rows, choose.random.chance(0.5));
    for (const auto& [key, value] : rows) edits.push_back(put(key, value));
  } else {
    edits = choose.edits();
    REQUIRE(engine.write(edits, synced));
  }
  const Model::Fate if_synced = disk.powered() ? Model::Fate::kSynced : Model::Fate::kCutShort;
  model.write(std::move(edits), synced ? if_synced : Model::Fate::kUnsynced);
}

void check_reads(Engine& engine, const Model& model, Chooser& choose) {
  const Rows expected = model.now(Space::kState);
  REQUIRE((rows_of(engine, Space::kState) == expected));
  const KeyRange range = choose.range();
  REQUIRE((rows_of(engine, Space::kState, {{"a", "b"}, range}) ==
           Rows(expected.lower_bound(range.from), expected.lower_bound(range.to))));
  const std::string key = choose.key();
  const Engine::Value value = expected.contains(key) ? Engine::Value(expected.at(key)) : std::nullopt;
  REQUIRE((*engine.get(Space::kState, key) == value));
  REQUIRE((engine.get_cached(Space::kState, key).value_or(value) == value));
}

TEMPLATE_TEST_CASE("Through random writes, erases, bulks and flushes, a crash keeps what was promised", "", RealDisk,
                   SimulatedDisk) {
  const std::uint64_t seed = GENERATE(1, 2, 3, 4);
  Chooser choose(seed);
  TestType disk;
  Model model;
  for (int life = 0; life < 30; ++life) {
    CAPTURE(seed, life);
    model.begin_again(disk.engine());
    disk.fail_within(static_cast<std::int64_t>(1 + choose.random.below(60)));
    {
      const std::shared_ptr<Reader> pinned = choose.random.chance(0.3) ? disk.engine().pin() : nullptr;
      const Rows at_pin = model.now(Space::kState);
      for (std::uint64_t steps = 1 + choose.random.below(25); steps > 0 && disk.powered(); --steps) {
        take_step(disk, model, choose);
        check_reads(disk.engine(), model, choose);
      }
      if (pinned) REQUIRE((rows_of(*pinned, Space::kState) == at_pin));
    }
    disk.crash();
    for (const Space space : kAllSpaces) REQUIRE(model.allows_after_crash(space, rows_of(disk.engine(), space)));
  }
}

TEMPLATE_TEST_CASE("A range that is erased durably stays so, though unflushed erases had emptied it", "", RealDisk,
                   SimulatedDisk) {
  const bool by_range = GENERATE(false, true);
  const std::size_t bulk_bytes = GENERATE(0, 1, 400 * kKiB);  // A plain write, a small bulk, and one in files.
  CAPTURE(by_range, bulk_bytes);
  TestType disk;
  for (int crashes = 0; crashes < 4; ++crashes) {
    REQUIRE(disk.engine().write({put("b1")}, false));
    REQUIRE(disk.engine().flush());
    REQUIRE(disk.engine().write({by_range ? erase("b", "c") : erase("b1")}, false));
    if (bulk_bytes == 0) REQUIRE(disk.engine().write({erase("b0", "b2")}, true));
    if (bulk_bytes > 0) commit_bulk(disk.engine(), {erase("b0", "b2")}, {{"f", std::string(bulk_bytes, 'v')}});
    disk.crash();
    CHECK_FALSE(rows_of(disk.engine(), Space::kState).contains("b1"));
  }
}

TEMPLATE_TEST_CASE("A bulk that is never committed leaves no trace", "", RealDisk, SimulatedDisk) {
  TestType disk;
  {
    const std::shared_ptr<Bulk> bulk = disk.engine().begin_bulk(false);
    REQUIRE(bulk->add("b", std::string(kMiB, 'v')));
    REQUIRE(bulk->seal());
    CHECK(rows_of(disk.engine(), Space::kState).empty());
  }
  disk.crash();
  CHECK(rows_of(disk.engine(), Space::kState).empty());
}

TEMPLATE_TEST_CASE("A journal replays in order, with no gap, at least what was synced and not trimmed", "", RealDisk,
                   SimulatedDisk) {
  Random random(1);
  TestType disk;
  // Each record is its number. Those in [trimmed, synced) must come back.
  std::uint64_t trimmed = 0, synced = 0, next = 0;
  for (int life = 0; life < 25; ++life) {
    CAPTURE(life);
    Journal& journal = disk.engine().journal();
    std::vector<std::uint64_t> replayed;
    REQUIRE(journal.replay([&replayed](std::string_view record) {
      replayed.push_back(std::stoull(std::string(record)));
      return Status::ok();
    }));
    for (std::size_t i = 1; i < replayed.size(); ++i) REQUIRE(replayed[i] == replayed[i - 1] + 1);
    if (trimmed < synced) REQUIRE((!replayed.empty() && replayed.front() <= trimmed && replayed.back() + 1 >= synced));
    next = synced = replayed.empty() ? trimmed : replayed.back() + 1;
    REQUIRE(journal.rotate());

    for (std::uint64_t steps = random.below(12); steps > 0; --steps) {
      const bool sync = random.chance(0.5);
      REQUIRE(journal.append(std::to_string(next++) + std::string(random.below(3000), ' '), sync));
      if (sync) synced = next;
      if (!sync || !random.chance(0.2)) continue;
      const Result<std::uint64_t> file = journal.rotate();
      REQUIRE(file);
      REQUIRE(disk.engine().flush());
      REQUIRE(journal.trim(*file));
      trimmed = next;
    }
    disk.crash();
  }
  CHECK(trimmed > 0);
}

}  // namespace
}  // namespace ringkv
