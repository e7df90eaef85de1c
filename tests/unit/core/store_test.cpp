#include "common/base/inbox.hpp"
#include "common/net/tcp_network.hpp"
#include "node/register/replica.hpp"
#include "node/store/rocks_engine.hpp"
#include "node/store/schema.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"
#include "tests/support/scratch.hpp"
#include "tests/unit/core/forgetful_disk.hpp"

namespace ringkv {
namespace {

constexpr NodeId kSelf{1};
constexpr Epoch kEpoch = 5;

Claim claim(std::uint64_t round, Epoch epoch = kEpoch) { return {0, {epoch, round, kSelf}}; }

Entry entry(const std::string& key, Stamp stamp, std::optional<std::string> value) {
  return {{0, key}, {stamp, {std::move(value), stamp.sequence}}};
}

// One life of a replica on the real store.
class Life {
 public:
  explicit Life(const RocksOptions& options, bool sync = true)
      : engine_(std::move(*open_rocks(options))),
        store_({real_.env(), writer_, reader_}, *engine_, 0, [](Severity, const std::string&) {}),
        replica_(store_, kSelf, sync) {
    const Saved saved = *load(*engine_);
    store_.raise_floor(saved.floor);
    replica_.enter(*Ring::make({ClusterId{1}, kEpoch, {}, {1, test::named({"a"}), {Token{}}}}), saved.promises);
  }
  ~Life() {
    writer_.join();
    reader_.join();
  }

  template <class Method, class Request>
  Message ask(Method method, Request request) {
    Inbox<Message> answer(real_.loop);
    (replica_.*method)(std::move(request), answer.sender());
    return real_.loop.run(first(answer));
  }
  bool write(Claim under, std::vector<Entry> entries) {
    Write request;
    for (Entry& entry : entries) request.parts.push_back({under, std::move(entry)});
    const Result<Promises> promises = expect<Promises>(ask(&Replica::write, std::move(request)));
    return promises && promises->ballots == std::vector(entries.size(), under.ballot);
  }
  Record read(Claim under, const std::string& key) {
    return std::get<Record>(ask(&Replica::read, Read{under, {0, key}}));
  }
  [[nodiscard]] Ballot promise() const { return replica_.promise(0); }
  Engine& engine() { return *engine_; }

 private:
  static Task<Message> first(Inbox<Message>& inbox) { co_return co_await inbox.next(); }

  Security security_;
  RealEnv real_{security_};
  WorkerThread writer_, reader_;
  std::unique_ptr<Engine> engine_;
  Store store_;
  Replica replica_;
};

// Small write buffers, so that power also fails during flushes and compactions.
struct Machine {
  test::TempDir directory;
  std::shared_ptr<test::ForgetfulDisk> disk = std::make_shared<test::ForgetfulDisk>(directory.path());
  std::unique_ptr<rocksdb::Env> env = rocksdb::NewCompositeEnv(disk);
  RocksOptions options{.directory = disk->directory(), .memory_bytes = 2 * kMiB, .env = env.get()};
};

}  // namespace

TEST_CASE("a replica stores the parts of a Write that it admits, and names the ballot that beat each other one") {
  const Machine machine;
  Life life(machine.options);
  const Stamp ours{claim(2).ballot, 1}, beaten{claim(1).ballot, 1};
  const Write write{{{claim(2), entry("first", ours, "kept")},
                     {claim(1), entry("second", beaten, "refused")},
                     {claim(2), entry("third", ours, "kept")}}};
  CHECK(std::get<Promises>(life.ask(&Replica::write, write)).ballots == std::vector(3, claim(2).ballot));
  CHECK(life.read(claim(2), "first").content.value == "kept");
  CHECK(!life.read(claim(2), "second").stored());
  CHECK(life.read(claim(2), "third").content.value == "kept");
}

TEST_CASE("R1 to R3: a replica refuses another epoch and a lower ballot, and keeps the higher stamp, across restarts") {
  const Machine machine;
  const Stamp older{claim(2).ballot, 1}, newer{claim(2).ballot, 2};
  REQUIRE(Life(machine.options).write(claim(2), {entry("key", newer, "new")}));

  Life life(machine.options);
  CHECK(std::get<Error>(life.ask(&Replica::read, Read{claim(9, kEpoch - 1)})).cause == Cause::kWrongRing);
  CHECK(std::get<Preempted>(life.ask(&Replica::read, Read{claim(1)})).promise == claim(2).ballot);
  CHECK(life.write(claim(2), {entry("key", older, "old")}));
  CHECK(life.read(claim(2), "key").content.value == "new");
}

TEST_CASE("R14: a purge erases only the very tombstone, and an absent key inherits its floor, across restarts") {
  const Machine machine;
  const Stamp deleted{claim(1).ballot, 7}, revived{claim(1).ballot, 8};
  {
    Life life(machine.options);
    REQUIRE(life.write(claim(1), {entry("gone", deleted, {}), entry("back", revived, "value")}));
    life.ask(&Replica::purge, Purge{claim(2), {entry("gone", deleted, {}), entry("back", deleted, {})}, {7}});
  }
  Life life(machine.options);
  CHECK(life.read(claim(2), "gone") == Record::absent({7}));
  CHECK(life.read(claim(2), "back").content.value == "value");
}

TEST_CASE("A power cut loses no acknowledged write, and with storage.sync off still no promise") {
  const bool sync = GENERATE(true, false);
  const Machine machine;
  Random random(1);
  std::map<std::string, Stamp> acknowledged;
  Claim granted = claim(1);
  std::uint64_t sequence = 0, lost = 0;

  for (int cut = 0; cut < 20; ++cut) {
    {
      Life life(machine.options, sync);
      if (!acknowledged.empty()) REQUIRE(life.promise() >= granted.ballot);
      Claim under = claim(life.promise().round + 1);
      for (auto& [key, stamp] : acknowledged) {
        const Record found = life.read(under, key);
        if (found.stored()) REQUIRE(found.content.value->ends_with(std::to_string(found.stamp.sequence)));
        lost += found.stamp < stamp ? 1 : 0;
        stamp = found.stamp;
      }

      machine.disk->cut_after(static_cast<std::int64_t>(1 + random.below(sync ? 150 : 20)));
      while (machine.disk->powered()) {
        if (random.chance(0.05)) ++under.ballot.round;
        const std::string key = std::to_string(random.below(200));
        const Stamp stamp{under.ballot, ++sequence};
        REQUIRE(
            life.write(under, {entry(key, stamp, std::string(random.below(8000), 'v') + std::to_string(sequence))}));
        if (!machine.disk->powered()) break;
        acknowledged[key] = stamp;
        granted = under;
      }
    }
    machine.disk->restore_power();
  }
  CHECK(acknowledged.size() > 100);
  CHECK((lost == 0) == sync);  // Without the sync some must go, or this disk forgets nothing.
}

TEST_CASE("Data of a newer format is refused by its number") {
  const Machine machine;
  Life life(machine.options);
  REQUIRE(life.engine().write({{Edit::Kind::kPut, Space::kMeta, "format", "2"}}, true));
  CHECK(load(life.engine()).error().message == "its format, version 2, is newer than this kvnode's, which is 1");
}

}  // namespace ringkv
