#include "node/store/records.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

// Whatever it stores but its marks.
std::size_t records_on(Machine& machine) {
  std::size_t records = 0;
  REQUIRE(scan_records(machine.disk, Region(Span::all()), "",
                       [&](std::string_view, std::string_view) { return ++records > 0; }));
  return records;
}

TEST_CASE("A replica refuses an entry that is cut short, and stores nothing of it") {
  Scene scene;
  std::optional<Append> seen;
  scene.fabric.script = [&](const Envelope& sent) {
    const auto* append = sent.as<Append>();
    const bool is_it = append != nullptr && effect_bytes(append->parts.front().parts) > 0;
    if (!is_it || &sent.to != &scene.c.site()) return Fate::kPass;
    if (!seen) seen = *append;
    return Fate::kDrop;
  };
  scene.put(kKey, "value");
  scene.until("it is sent to the third replica", [&seen] { return seen.has_value(); });
  for (Part& part : seen->parts.front().parts) {
    for (Entry& entry : part.entries) entry.effects = Slice((*entry.effects).substr(0, entry.effects.size() - 1));
  }
  scene.fabric.script = nullptr;
  const Message answer = scene.await(scene.router().peers().ask(scene.c.id(), *seen, 1s));
  CHECK_THAT(error_of(answer).message, Catch::Matchers::Contains("cut short"));
  scene.settle();
  scene.check_at_rest();
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A retried incr counts once, whatever happened to the first attempt") {
  enum class Failure { kRequestLost, kAnswerLost, kOwnerDiesMidWrite };
  const Failure failure = GENERATE(Failure::kRequestLost, Failure::kAnswerLost, Failure::kOwnerDiesMidWrite);
  CAPTURE(failure);
  Stage stage;
  stage.put("visits", "41");
  stage.world.run_for(1s);
  Machine& owner = *stage.replicas("visits").front();
  bool happened = false;
  stage.fabric.script = [&](const Envelope& sent) {
    const bool now = failure == Failure::kRequestLost  ? sent.as<Execute>() != nullptr
                     : failure == Failure::kAnswerLost ? sent.as<Executed>() != nullptr
                                                       : sent.as<Append>() != nullptr;
    if (!now || std::exchange(happened, true)) return Fate::kPass;
    if (failure != Failure::kOwnerDiesMidWrite) return Fate::kDrop;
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

TEST_CASE("A new coordinator answers from the entries that it has not applied yet") {
  Scene scene;
  scene.put(kNeighbour, "deleted");
  scene.put_everywhere("old");
  scene.put(kKey, "new");
  scene.del(kNeighbour);
  scene.a.kill();
  CHECK(scene.get(kKey) == "new");
  CHECK(scene.get(kNeighbour) == Stage::kAbsent);
  CHECK(scene.world.tally[Path::kInherited] == 2);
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

TEST_CASE("A replica that missed a delete does not bring the value back, and no record of the key stays") {
  Scene scene({.limits = {.log_bytes = GENERATE(std::size_t{0}, kMiB)}});
  scene.put_everywhere("deleted");
  scene.c.kill();
  scene.del(kKey);
  scene.world.run_for(5min);
  scene.a.kill();
  scene.c.start();
  CHECK(scene.get(kKey) == Stage::kAbsent);
  scene.a.start();
  scene.wait(3);
  scene.settle();
  for (Machine& machine : scene.machines) CHECK(records_on(machine) == 0);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A put that reaches a replica after the delete does not bring the value back") {
  Scene scene;
  scene.fabric.script = all_to<Append>(scene.c, Fate::kHold);
  scene.put(kKey, "deleted");
  scene.fabric.calm();
  scene.del(kKey);
  scene.settle();
  scene.release();
  scene.a.kill();
  const Result<Outcome> outcome = scene.attempt_at(scene.c, kKey, Operation::get());
  REQUIRE(outcome);
  CHECK_FALSE(outcome->value);
}

TEST_CASE("What a cancelled move left on a node does not come back with the next") {
  Scene scene({.nodes = 4});
  scene.put_everywhere("deleted");
  scene.begin_removing(scene.c);
  const Machine& gainer = *scene.replicas(kKey).back();
  const Epoch stable = scene.ring()->epoch() + 1;
  const LogId log = scene.log_of(kKey);
  scene.fabric.script = [&](const Envelope& sent) {
    // Only the key's log is copied, so that the first move lasts until it is cancelled.
    const auto* fetch = sent.as<Fetch>();
    if (fetch != nullptr && fetch->claim.log != log && sent.header.epoch < stable) return Fate::kDrop;
    // The gainer never hears of the stable ring between the two moves.
    const auto* gossip = sent.as<Gossip>();
    const bool tells = gossip != nullptr && ((gossip->ring && gossip->ring->epoch() == stable) ||
                                             (gossip->patch && gossip->patch->rest.epoch == stable));
    return tells && &sent.to == &gainer.site() ? Fate::kDrop : Fate::kPass;
  };
  scene.settle();
  REQUIRE(scene.world.tally[Path::kSnapshotInstalled] > 0);
  std::ignore = scene.require("cancel", admin::cancel(scene.router()));
  scene.del(kKey);
  scene.begin_removing(scene.c);
  scene.until_stable();
  const Result<Outcome> outcome = scene.attempt_at(gainer, kKey, Operation::get());
  REQUIRE(outcome);
  CHECK_FALSE(outcome->value);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A watch of an absent key notices its own changes, and no deletes of other keys") {
  const bool takeover = GENERATE(false, true);
  const bool touched = GENERATE(false, true);
  CAPTURE(takeover, touched);
  Scene scene;
  const Result<Outcome> watched = scene.await(scene.router().execute(kKey, Operation::watch()));
  REQUIRE(watched);
  for (int i = 0; i < 3; ++i) {
    scene.put(touched ? kKey : kNeighbour, "brief");
    scene.del(touched ? kKey : kNeighbour);
  }
  if (takeover) scene.a.kill();
  const Operation guarded =
      Operation::sequence({Operation::put("mine")}, Condition::unchanged_since(watched->revision));
  const Result<Outcome> outcome = scene.await(scene.router().execute(kKey, guarded));
  REQUIRE(outcome);
  CHECK(outcome->ok() == !touched);
}

TEST_CASE("A value that fast clocks have expired stays gone when they are set back") {
  Stage stage;
  stage.put("lease", "held", Expiry::after(30s));
  for (Machine& machine : stage.machines) machine.skew = 60s;
  stage.world.run_for(1s);
  CHECK(stage.get("lease") == Stage::kAbsent);
  for (Machine& machine : stage.machines) machine.skew = 0s;
  stage.replicas("lease").front()->kill();
  stage.world.run_for(2s);
  CHECK(stage.get("lease") == Stage::kAbsent);
}

TEST_CASE("Expired values are reclaimed without being read") {
  Stage stage;
  stage.load(50, Expiry::after(1s));
  stage.world.run_for(2min);
  for (Machine& machine : stage.machines) CHECK(records_on(machine) == 0);
  const Result<admin::Audit> audit = stage.await(admin::verify(stage.router(), {}));
  REQUIRE(audit);
  CHECK(audit->keys == 0);
}

TEST_CASE("Values expire on time in the middle of a move") {
  Stage stage;
  stage.history.expiry = {0s, 0s};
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
