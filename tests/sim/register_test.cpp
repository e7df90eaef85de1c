#include "tests/sim/stage.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;
using enum Tunables::Name;

TEST_CASE("A resent write goes only to the replicas that have not stored it") {
  Stage stage({.nodes = 5, .replicas = 5});
  stage.put("key", "old");
  stage.world.run_for(10ms);
  const std::vector<Machine*> replicas = stage.replicas("key");
  int to_second = 0, to_others = 0;
  stage.fabric.script = [&](const Envelope& sent) {
    if (sent.as<Write>() == nullptr) return Fate::kPass;
    if (&sent.to != &replicas[1]->site()) return ++to_others <= 3 ? Fate::kDrop : Fate::kPass;
    ++to_second;
    return Fate::kPass;
  };
  CHECK(stage.attempt_at(*replicas[0], "key", Operation::put("new")));
  CHECK(to_second == 1);
  CHECK(to_others == 6);
}

TEST_CASE("A retried incr counts once, whatever happened to the first attempt") {
  enum class Mishap { kRequestLost, kAnswerLost, kOwnerDiesMidWrite };
  const Mishap mishap = GENERATE(Mishap::kRequestLost, Mishap::kAnswerLost, Mishap::kOwnerDiesMidWrite);
  CAPTURE(mishap);
  Stage stage;
  stage.put("visits", "41");
  Machine& owner = *stage.replicas("visits").front();
  bool happened = false;
  stage.fabric.script = [&](const Envelope& sent) {
    const bool now = mishap == Mishap::kRequestLost  ? sent.as<Execute>() != nullptr
                     : mishap == Mishap::kAnswerLost ? sent.as<Executed>() != nullptr
                                                     : sent.as<Write>() != nullptr;
    if (!now || std::exchange(happened, true)) return Fate::kPass;
    if (mishap != Mishap::kOwnerDiesMidWrite) return Fate::kDrop;
    stage.world.after(0s, [&] { owner.cut_power(); });
    return Fate::kPass;
  };
  CHECK(stage.incr("visits") == 42);
  CHECK(stage.get("visits") == "42");
  CHECK(happened);
}

TEST_CASE("No request fails or waits long, however its owner is lost") {
  const auto [story, harm] = GENERATE(table<std::string, void (*)(Machine&)>({
      {"killed", [](Machine& owner) { owner.kill(); }},
      {"stopped", [](Machine& owner) { owner.stop_gracefully(); }},
      {"frozen", [](Machine& owner) { owner.freeze(1h); }},
      {"its disk hangs", [](Machine& owner) { owner.hang_disk(1h, true); }},
      {"its disk is full", [](Machine& owner) { owner.disk.health.full = true; }},
      {"its disk fails", [](Machine& owner) { owner.disk.health.error_chance = 1; }},
  }));
  CAPTURE(story);
  Stage stage;
  stage.incr("counter");
  harm(*stage.replicas("counter").front());
  Duration longest{};
  for (int count = 2; count < 100; ++count) {
    const Instant began = stage.world.now();
    REQUIRE(stage.incr("counter") == count);
    longest = std::max(longest, stage.world.now() - began);
    stage.world.run_for(50ms);
  }
  CHECK(longest.count() <= Duration(300ms).count());
}

TEST_CASE("Coordinators do not fight over links of 100 ms") {
  Stage stage({.nodes = 5}, std::nullopt, 100ms);
  stage.load(20);
  const Tally before = stage.world.tally;
  for (int i = 0; i < 8; ++i) stage.connect();
  for (int round = 0; round < 100; ++round) {
    for (Client& client : stage.clients) {
      const std::string key = "counter" + std::to_string(stage.world.random.below(10));
      client.spawn(then(client.execute(key, Operation::incr()), [](const Result<Outcome>& done) { CHECK(done); }));
    }
    stage.world.run_for(300ms);
  }
  stage.world.run_for(5s);
  Tally earlier = before;
  CHECK(stage.world.tally[Path::kPreempted] == earlier[Path::kPreempted]);
  CHECK(stage.world.tally[Path::kTookOver] == earlier[Path::kTookOver]);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A node with a full disk says so, and resumes by itself") {
  Stage stage;
  stage.node(1).disk.health.full = true;
  stage.load(50);
  stage.until("it is not ready", [&] { return !stage.node(1).ready(); });
  stage.node(1).disk.health.full = false;
  stage.until("it is ready", [&] { return static_cast<bool>(stage.node(1).ready()); });
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A node that was away catches up with no operator") {
  Stage stage;
  stage.node(3).kill();
  stage.load(100);
  stage.node(3).start();
  stage.world.run_for(2min);
  const Result<admin::Audit> audit = stage.await(admin::verify(stage.router(), {}));
  REQUIRE(audit);
  CHECK(audit->keys == 100);
  CHECK(audit->divergent == 0);
}

TEST_CASE("A tombstone stays while a replica is away, and goes once it is back") {
  Stage stage;
  stage.set(kPurgeAfterMs, 1000);
  stage.put("key", "value");
  stage.repair_and_verify();
  stage.replicas("key").back()->kill();
  stage.del("key");
  stage.world.run_for(10min);
  CHECK(stage.world.tally[Path::kPurged] == 0);
  stage.replicas("key").back()->start();
  stage.wait(3);
  CHECK(stage.repair_and_verify().tombstones == 0);
  CHECK(stage.get("key") == Stage::kAbsent);
}

TEST_CASE("A value that a fast clock has expired stays gone under a slower one") {
  Stage stage;
  stage.put("lease", "held", Expiry::after(30s));
  Machine& owner = *stage.replicas("lease").front();
  owner.skew = 60s;
  CHECK(stage.get("lease") == Stage::kAbsent);
  owner.kill();
  CHECK(stage.get("lease") == Stage::kAbsent);
}

TEST_CASE("Expired values are reclaimed without being read") {
  Stage stage;
  stage.set(kPurgeAfterMs, 1000);
  stage.load(50, Expiry::after(1s));
  stage.world.run_for(30min);
  const Result<admin::Audit> audit = stage.await(admin::verify(stage.router(), {}));
  REQUIRE(audit);
  CHECK(audit->keys + audit->tombstones == 0);
}

TEST_CASE("Values expire on time in the middle of a move") {
  Stage stage;
  stage.history.clock_spread = 0s;
  stage.set(kStreamBytesPerSecond, 1000);
  stage.load(200, Expiry::after(1h));
  stage.load(100, Expiry::after(2s));
  stage.join();
  stage.wait(4);
  CHECK(stage.world.tally[Path::kExpired] > 0);
  CHECK_THAT(stage.problems(), Equals(""));
  CHECK(stage.repair_and_verify().keys == 100);
}

TEST_CASE("A wall clock that steps a day ahead and back stops no write and evicts nobody") {
  const std::size_t victim = GENERATE(1, 2, 3, 4);
  Stage stage({.nodes = 4, .limits = {.receipts = 2}});
  std::int64_t count = 0;
  for (const Duration skew : {0h, 24h, 0h}) {
    stage.node(victim).skew = skew;
    for (int i = 0; i < 20; ++i) {
      CHECK(stage.incr("counter") == ++count);
      CHECK(stage.await(stage.connect().execute("counter", Operation::incr())));
      ++count;
      stage.world.run_for(1s);
    }
  }
  CHECK(stage.ring()->epoch() == 1);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("When two nodes fail, only the keys that are on both stop") {
  const std::size_t zones = GENERATE(0, 3);
  Stage stage({.nodes = 6, .zones = zones});
  stage.load(100);
  stage.node(1).cut_power();
  stage.node(4).cut_power();  // In the same zone, if there are zones.
  int stopped = 0;
  for (int i = 0; i < 100; ++i) {
    const std::string key = "key" + std::to_string(i);
    const bool on_both = std::ranges::count_if(stage.replicas(key), &Machine::running) < 2;
    CHECK(!stage.attempt(key, Operation::get()) == on_both);
    stopped += on_both ? 1 : 0;
  }
  CHECK((stopped == 0) == (zones == 3));
}

TEST_CASE("A router sends 1,024 requests at a time, and those that wait too long fail unsent") {
  const bool answered = GENERATE(true, false);
  Stage stage;
  stage.incr("n");
  std::size_t sent = 0, done = 0, unsent = 0;
  stage.fabric.script = [&](const Envelope& envelope) {
    if (envelope.as<Execute>() == nullptr) return Fate::kPass;
    ++sent;
    return answered ? Fate::kPass : Fate::kDrop;
  };
  Scope scope;
  for (int i = 0; i < 1500; ++i) {
    scope.spawn(then(stage.router().execute("n", Operation::incr()), [&](const Result<Outcome>& outcome) {
      done += outcome ? 1 : 0;
      unsent += !outcome && outcome.error().cause == Cause::kUnavailable ? 1 : 0;
    }));
  }
  CHECK(sent == 1024);
  stage.world.run_for(stage.router().options().timeout * 3 / 4);
  CHECK(done == (answered ? 1500 : 0));
  CHECK(unsent == (answered ? 0 : 1500 - 1024));
}

}  // namespace
}  // namespace ringkv::sim
