#include "common/base/inbox.hpp"
#include "common/net/tcp_network.hpp"
#include "common/wire/runs.hpp"
#include "node/log/logs.hpp"
#include "node/store/records.hpp"
#include "node/store/rocks/engine.hpp"
#include "node/store/schema.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"
#include "tests/support/scratch.hpp"
#include "tests/unit/core/forgetful_disk.hpp"

// A real replica on RocksDB and the journal's files. The test plays the coordinator.

namespace ringkv {
namespace {

constexpr NodeId kSelf{1}, kCoordinator{2};
constexpr Epoch kEpoch = 5;

using Records = std::map<std::string, std::string>;

template <class T>
T value_of(Result<T> result) {
  if (!result) FAIL(result.error().message);
  return std::move(*result);
}

Claim claim(std::uint64_t round, Epoch epoch = kEpoch) { return {0, {epoch, round, kCoordinator}}; }

// The coordinator's log, in which each entry puts or erases one record. Sequences go on counting across ballots.
struct Original {
  [[nodiscard]] Stamp stamp(std::size_t count) const { return count == 0 ? Stamp{} : entries.at(count - 1).stamp; }
  [[nodiscard]] Stamp head() const { return stamp(entries.size()); }

  void add(const Claim& under, const std::string& key, const std::string& value) {
    std::string effects;
    add_effect(effects, {value.empty() ? Effect::Kind::kErase : Effect::Kind::kPut, 0, value_key({0, key}), value});
    entries.push_back({{under.ballot, entries.size() + 1}, Slice(effects)});
  }
  // It commits the entry before.
  [[nodiscard]] Part last() const {
    const Stamp before = stamp(entries.size() - 1);
    return {Region(Span::all()), before, head(), before, {entries.back()}};
  }
  [[nodiscard]] Records records(std::size_t count) const {
    Records all;
    for (const Entry& entry : std::span(entries).first(count)) {
      for_each_effect(*entry.effects, [&](const Effect& effect) { all[std::string(effect.key)] = effect.value; });
    }
    std::erase_if(all, [](const auto& record) { return record.second.empty(); });
    return all;
  }
  // To a replica that is behind. It keeps only the last entry, and has a snapshot of the rest.
  [[nodiscard]] Message answer(const Message& request) const {
    const Part part = last();
    if (const auto* fetch = std::get_if<Fetch>(&request)) {
      return fetch->progress.front().head == part.start ? Fetched{{part}, true} : Fetched{.trimmed = {Span::all()}};
    }
    Chunk chunk{
        .snapshot = 1, .marks = {{.span = Span::all(), .applied = part.start, .changed = part.start}}, .last = true};
    for (const auto& [key, value] : records(entries.size() - 1))
      add_effect(chunk.records, {.key = key, .value = value});
    return chunk;
  }

  std::vector<Entry> entries;
};

// One life of the replica.
class Life {
 public:
  Life(const RocksOptions& options, const Original& original, bool sync = true)
      : original_(original),
        options_{.sync = sync, .limits = {.apply_bytes = 20 * kKiB}},
        engine_(value_of(open_rocks(options))) {
    peers_.set_local(kCoordinator, [this](Header header, const Message& request, const Reply& reply) {
      const auto* news = std::get_if<CaughtUp>(&request);
      if (news != nullptr) caught_up_.sender()(news->ack);
      reply(header, news != nullptr ? Done{} : original_.answer(request));
    });
    logs_.emplace(context_, value_of(recover(*engine_, context_.ring, kSelf)));
  }
  ~Life() {
    for (WorkerThread* worker : {&writer_, &applier_, &reader_}) worker->join();
  }

  Message ask(Message request) {
    Inbox<Message> answer(real_.loop);
    logs_->handle(std::move(request), answer.sender());
    return real_.loop.run(first(answer));
  }
  // Returns once the replica says that it has the last entry, whether or not that took a snapshot.
  void send_last(const Claim& under) {
    Ack ack = value_of(expect<Acks>(ask(Append{{Run{under, 0, {original_.last()}}}}))).parts.at(0);
    if (ack.head == 0) ack = real_.loop.run(first(caught_up_));
    REQUIRE(Stamp{ack.promise, ack.head} == original_.head());
  }
  void checkpoint() {
    const std::uint64_t file = value_of(engine_->journal().rotate());
    Inbox<bool> whole(real_.loop);
    logs_->checkpoint(whole.sender());
    REQUIRE(real_.loop.run(first(whole)));
    REQUIRE(finish_checkpoint(*engine_, kEpoch, file));
  }
  Engine::Value read(const std::string& key) {
    return value_of(real_.loop.run(replica().read_latest(value_key({0, key}))));
  }
  Replica& replica() { return *logs_->find(0); }
  Stamp head() { return replica().history.segments.front().head; }
  Engine& engine() { return *engine_; }

 private:
  template <class T>
  static Task<T> first(Inbox<T>& inbox) {
    co_return co_await inbox.next();
  }

  const Original& original_;
  NodeOptions options_;
  Security security_;
  RealEnv real_{security_};
  WorkerThread writer_, applier_, reader_;
  std::unique_ptr<Engine> engine_;
  Store store_{{real_.env(), writer_, applier_, reader_}, *engine_, [](Severity, const std::string&) {}};
  Peers peers_{real_.env()};
  ViewPtr view_ = std::make_shared<View>();
  ShardCounters counters_;
  // With its one token at the very end, the arc is one span.
  Context context_{.env = real_.env(),
                   .self = kSelf,
                   .ring = *Ring::make({ClusterId{1}, kEpoch, {}, {1, test::named({"a"}), {Token{{0xffffffff}}}}}),
                   .view = view_,
                   .peers = peers_,
                   .store = store_,
                   .options = options_,
                   .counters = counters_};
  Inbox<Ack> caught_up_{real_.loop};
  std::optional<Logs> logs_;
};

// Small write buffers, so that power also fails during flushes and compactions.
struct Machine {
  test::TempDir directory;
  std::shared_ptr<test::ForgetfulDisk> disk = std::make_shared<test::ForgetfulDisk>(directory.path());
  std::unique_ptr<rocksdb::Env> env = rocksdb::NewCompositeEnv(disk);
  RocksOptions options{.directory = disk->directory(), .memory_bytes = 2 * kMiB, .env = env.get()};
};

}  // namespace

TEST_CASE("A replica stores the runs of an Append that it admits, and names the ballot that beat each other one") {
  const Machine machine;
  Original ours, beaten;
  Life life(machine.options, ours);
  Append append;
  for (const std::string key : {"first", "second", "third"}) {
    const Claim under = claim(key == "second" ? 1 : 2);
    Original& log = key == "second" ? beaten : ours;
    log.add(under, key, "value");
    append.parts.push_back({under, 0, {log.last()}});
  }
  std::vector<Stamp> acknowledged;
  const Acks acks = std::get<Acks>(life.ask(append));
  for (const Ack& ack : acks.parts) acknowledged.push_back({ack.promise, ack.head});
  CHECK(acknowledged == std::vector{ours.stamp(1), Stamp{claim(2).ballot}, ours.stamp(2)});
  CHECK(life.read("first") == "value");
  CHECK_FALSE(life.read("second"));
  CHECK(life.read("third") == "value");
}

TEST_CASE("L1 to L3: a replica refuses another epoch and a lower ballot, and lowers no head, across restarts") {
  const Machine machine;
  Original original;
  original.add(claim(2), "key", "old");
  const Append late{{Run{claim(2), 0, {original.last()}}}};
  Life(machine.options, original).send_last(claim(2));
  original.add(claim(2), "key", "new");
  Life(machine.options, original).send_last(claim(2));

  Life life(machine.options, original);
  CHECK(std::get<Error>(life.ask(RequestPromise{claim(9, kEpoch - 1)})).cause == Cause::kWrongRing);
  CHECK(std::get<Preempted>(life.ask(RequestPromise{claim(1)})).promise == claim(2).ballot);
  CHECK(std::get<Acks>(life.ask(late)).parts.at(0).head == 2);
  CHECK(life.read("key") == "new");
}

TEST_CASE("A power cut loses no acknowledged write, and with storage.sync off still no promise") {
  constexpr int kKeys = 200;
  const bool sync = GENERATE(true, false);
  const Machine machine;
  Random random(1);
  Original original;
  Stamp acknowledged;
  int losses = 0, snapshots = 0, checkpoints = 0;

  for (int cut = 0; cut < 30; ++cut) {
    {
      Life life(machine.options, original, sync);
      REQUIRE(life.replica().promise() >= acknowledged.ballot);
      losses += life.head() < acknowledged ? 1 : 0;
      // Whatever its head is, its records are exactly those of that entry.
      original.entries.resize(life.head().sequence);
      REQUIRE(life.head() == original.head());
      const Records expected = original.records(original.entries.size());
      for (int i = 0; i < kKeys; ++i) {
        const auto record = expected.find(value_key({0, std::to_string(i)}));
        REQUIRE((life.read(std::to_string(i)) == (record == expected.end() ? Engine::Value() : record->second)));
      }

      Claim under = claim(life.replica().promise().round + 1);
      machine.disk->cut_after(static_cast<std::int64_t>(1 + random.below(sync ? 100 : 25)));
      while (machine.disk->powered()) {
        if (random.chance(0.05)) ++under.ballot.round;
        const bool misses_some = random.chance(0.04);
        for (int i = misses_some ? 10 : 1; i > 0; --i) {
          const std::string value = std::string(random.below(8000), 'v') + std::to_string(random.next());
          original.add(under, std::to_string(random.below(kKeys)), random.chance(0.2) ? "" : value);
        }
        life.send_last(under);
        if (!machine.disk->powered()) break;
        acknowledged = original.head();
        snapshots += misses_some ? 1 : 0;
        if (!random.chance(0.03)) continue;
        life.checkpoint();
        ++checkpoints;
      }
    }
    machine.disk->restore_power();
  }
  CHECK(acknowledged.sequence > 200);
  CHECK(snapshots > 5);
  CHECK(checkpoints > 5);
  CHECK((losses == 0) == sync);  // Without the sync some must go, or this disk forgets nothing.
}

TEST_CASE("After a full disk, a flush is still on disk when it returns, and a snapshot is still taken") {
  const Machine machine;
  std::unique_ptr<Engine> engine = value_of(open_rocks(machine.options));
  const auto put = [&](const std::string& key) {
    REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, key, std::string(kMiB, 'v')}}, false));
  };
  put("before");
  machine.disk->set_full(true);
  CHECK_FALSE(engine->flush());
  machine.disk->set_full(false);
  REQUIRE(engine->flush());

  for (const int megabytes : {2, 40}) {
    const std::shared_ptr<Bulk> bulk = engine->begin_bulk(false);
    for (int i = 0; i < megabytes; ++i) REQUIRE(bulk->add("bulk" + std::to_string(100 + i), std::string(kMiB, 'v')));
    REQUIRE(bulk->seal());
    CHECK(static_cast<bool>(engine->commit(*bulk, {})) == (megabytes == 2));
    CHECK(engine->needs_reopening() == (megabytes == 40));
  }
  put("after");
  REQUIRE(engine->flush());
  machine.disk->cut_after(1);
  REQUIRE(engine->write({{Edit::Kind::kPut, Space::kMeta, "synced", "v"}}, true));
  engine = nullptr;
  machine.disk->restore_power();
  engine = value_of(open_rocks(machine.options));
  for (const char* key : {"before", "bulk101", "after"}) CHECK(value_of(engine->get(Space::kState, key)).has_value());
}

TEST_CASE("Data of a newer format is refused by its number") {
  const Machine machine;
  const std::unique_ptr<Engine> engine = value_of(open_rocks(machine.options));
  REQUIRE(engine->write({{Edit::Kind::kPut, Space::kMeta, "format", "4"}}, true));
  CHECK(load(*engine).error().message == "its format, version 4, is newer than this kvnode's, which is 3");
}

TEST_CASE("a span that was copied in a later epoch does not hide the journal's earlier entries from the others") {
  Machine machine;
  Original original;
  const Claim earlier = claim(1, kEpoch - 1);
  original.add(earlier, "applied", "1");
  const Stamp applied = original.head();
  original.add(earlier, "acknowledged", "2");
  {
    const std::unique_ptr<Engine> engine = value_of(open_rocks(machine.options));
    REQUIRE(engine->journal().replay([](std::string_view) { return Status::ok(); }));
    // Each was copied in another epoch, and the first in the latest.
    std::vector<Edit> marks;
    for (std::uint64_t i = 0; i <= kEpoch; ++i) {
      const Span span{i, i == kEpoch ? kRingSize : i + 1};
      marks.push_back(save_marks(kEpoch, {.span = span, .since = kEpoch - i, .applied = applied}));
    }
    REQUIRE(engine->write(marks, true));
    REQUIRE(engine->journal().rotate());
    const Run promise{earlier, 0, {Part{Region(Span::all())}}};
    REQUIRE(engine->journal().append(encode_runs({promise, Run{earlier, 0, {original.last()}}}), true));
  }

  Life life(machine.options, original);

  const std::vector<Progress> others = life.replica().history.progress(Region(Span{1, kRingSize}));
  REQUIRE_FALSE(others.empty());
  for (const Progress& each : others) CHECK(each.head == original.head());
  CHECK(life.replica().history.progress(Region(Span{0, 1})).front().head == applied);
}

}  // namespace ringkv
