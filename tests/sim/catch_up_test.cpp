#include <fmt/core.h>

#include <map>

#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// Work follows change, and one node that is slow, behind or cut off holds nobody up.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

Duration time_to_put(Stage& stage, const std::string& key) {
  const Instant began = stage.world.now();
  stage.put(key, fmt::format("w{}", stage.history.calls.size()));
  return stage.world.now() - began;
}

// Receipts are records too, and would blur a count of those.
void outlive_receipts(Stage& stage) { stage.world.run_for(2 * stage.shape().limits.receipt_age); }

// The rows that all disks read for each of four events, in a store of that many keys.
std::map<std::string, std::uint64_t> rows_read_with(int keys) {
  Scene scene({.limits = {.receipt_age = 2s}});
  scene.load(keys);
  // A start flushes, so that what a later one reads does not depend on when the last checkpoint happened to be.
  for (Machine& machine : scene.machines) machine.kill();
  for (Machine& machine : scene.machines) machine.start();
  std::map<std::string, std::uint64_t> rows;
  const auto measure = [&](const std::string& event, const Job& cause) {
    outlive_receipts(scene);
    for (Machine& machine : scene.machines) machine.disk.rows_read = 0;
    cause();
    for (const Machine& machine : scene.machines) rows[event] += machine.disk.rows_read;
  };
  measure("counting", [&] { CHECK(scene.count_keys(scene.router()) == static_cast<std::uint64_t>(keys)); });
  measure("takeover", [&] {
    const std::uint64_t before = scene.world.tally[Path::kTookOver];
    scene.a.kill();
    for (int i = 0; i < 50; ++i) scene.get(fmt::format("key{}", i));
    CHECK(scene.world.tally[Path::kTookOver] > before);
  });
  scene.load(100);
  measure("catch-up", [&] {
    scene.a.start();
    scene.world.run_for(10s);
    CHECK(scene.world.tally[Path::kCaughtUp] + scene.world.tally[Path::kPulled] > 0);
  });
  measure("expiry", [&] {
    scene.load(100, Expiry::after(1s));
    scene.world.run_for(5s);
    CHECK(scene.world.tally[Path::kExpired] == 100);
  });
  CHECK(scene.world.tally[Path::kSnapshotInstalled] == 0);
  CHECK_THAT(scene.world.failure().value_or(""), Equals(""));
  return rows;
}

TEST_CASE("Takeover, catch-up, expiry and counting read no more rows on ten times the keys") {
  const std::map<std::string, std::uint64_t> few = rows_read_with(300), many = rows_read_with(3000);
  for (const auto& [event, rows] : few) {
    CAPTURE(event);
    CHECK(many.at(event) <= rows);
  }
}

TEST_CASE("With one node's syncs taking 300 ms, at most 2 of 60 sequential writes wait for it") {
  Stage stage;
  Machine& slow = stage.node(GENERATE(1, 2, 3));
  slow.kill();
  slow.sync_lag = Lag{300ms};
  slow.start();
  stage.wait(3);
  stage.world.run_for(10s);
  int waited = 0;
  for (int i = 0; i < 60; ++i) waited += time_to_put(stage, fmt::format("key{}", i)) > 50ms ? 1 : 0;
  CHECK(waited <= 2);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("With the link between two old replicas cut and load through both, terms stand and a move ends") {
  Scene scene;
  scene.load(100);
  scene.fabric.cut(scene.a.site(), scene.b.site(), 1h);
  scene.fabric.cut(scene.b.site(), scene.a.site(), 1h);
  Client& client = scene.connect();
  int sent = 0, answered = 0;
  const auto load_both = [&] {
    for (const Machine* entry : {&scene.a, &scene.b}) {
      // Outside database 0, since it is not in the history.
      const Execute request{.key = std::to_string(sent++ / 2 % 50), .operation = Operation::incr(), .database = 1};
      client.spawn(then(client.execute_once(entry->id(), request),
                        [&](const Result<Outcome>& done) { answered += done ? 1 : 0; }));
    }
    scene.world.run_for(10ms);
  };
  const std::uint64_t preempted = scene.world.tally[Path::kPreempted];
  for (int i = 0; i < 500; ++i) load_both();
  scene.settle();
  CHECK(answered == sent);
  CHECK(scene.world.tally[Path::kRelayed] > 0);
  CHECK(scene.world.tally[Path::kPreempted] == preempted);

  scene.join();
  for (int i = 0; i < 2000 && scene.ring()->epoch() < 3; ++i) load_both();
  CHECK(scene.ring()->spec().current.members.size() == 4);
  // A new epoch begins with no terms, so two nodes may reach for one log, but they do not go on fighting.
  CHECK(scene.world.tally[Path::kPreempted] - preempted <= scene.ring()->logs().size());
  scene.fabric.calm();
  scene.wait(4);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A node that is away past the log's bound catches up by snapshot, while writes go on") {
  Scene scene({.limits = {.chunk_bytes = 300, .log_bytes = 50'000}});
  scene.c.kill();
  scene.load(1000);
  scene.settle();
  REQUIRE(scene.world.tally[Path::kLogOverflowed] > 0);
  scene.c.start();
  Duration longest{};
  for (int i = 0; i < 1000; ++i) {
    longest = std::max(longest, time_to_put(scene, fmt::format("key{}", i % 300)));
    scene.world.run_for(5ms);
  }
  CHECK(longest.count() <= Duration(50ms).count());
  CHECK(scene.world.tally[Path::kSnapshotInstalled] > 0);
  const Result<admin::Audit> audit = scene.await(admin::verify(scene.router(), {}));
  REQUIRE(audit);
  CHECK(audit->divergent == 0);
  for (const admin::Audit::Node& node : audit->nodes) CHECK(node.keys == 1000);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("With one voter dead, another whose snapshot outlasts a round catches up, and the log serves again") {
  Scene scene({.limits = {.chunk_bytes = 300, .log_bytes = 2000}});
  scene.c.kill();
  for (int i = 0; i < 300; ++i) scene.put(fmt::format("{}{}", kKey, i), "value");
  scene.settle();
  scene.b.kill();
  scene.c.disk.health.lag = {100ms};
  scene.c.start();
  const Instant began = scene.world.now();
  while (!scene.attempt(kKey, Operation::incr())) REQUIRE(scene.world.now() < began + 1min);
  CHECK(scene.world.now() > began + 4s);
  CHECK(scene.world.tally[Path::kSnapshotInstalled] > 0);
  scene.c.disk.health = {};
  scene.b.start();
  scene.wait(3);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A node that is far behind leaves the takeover to one that is not") {
  Scene scene({.nodes = 5, .replicas = 5, .limits = {.log_bytes = 2000}});
  scene.b.kill();
  for (int i = 0; i < 100; ++i) scene.incr(kKey);
  scene.settle();
  scene.a.kill();
  int prepares = 0;
  scene.fabric.script = [&, log = scene.log_of(kKey)](const Envelope& sent) {
    const auto* prepare = sent.as<RequestPromise>();
    prepares += prepare != nullptr && prepare->claim.log == log && &sent.from == &scene.b.site() ? 1 : 0;
    return sent.as<Copy>() != nullptr ? Fate::kDrop : Fate::kPass;
  };
  scene.b.start();
  scene.until("it serves, though it is behind", [&] {
    const Status ready = scene.b.ready();
    return !ready && ready.error().cause == Cause::kOverloaded;
  });
  const Execute request{kKey, Operation::get()};
  const Result<Outcome> outcome = scene.await(scene.connect().execute_once(scene.b.id(), request));
  REQUIRE(outcome);
  CHECK(outcome->value == "100");
  scene.settle();
  CHECK(scene.world.tally[Path::kLeftToAnother] > 0);
  CHECK(prepares == 0);
}

TEST_CASE("A join copies each key that the joiner gains once, and no other") {
  Stage stage;
  stage.load(500);
  stage.load(500);
  outlive_receipts(stage);
  stage.join();
  stage.wait(4);
  const std::uint64_t copied = stage.world.tally[Path::kRecordCopied];
  std::uint64_t gained = 0;
  for (int i = 0; i < 500; ++i) gained += std::ranges::count(stage.replicas(fmt::format("key{}", i)), &stage.node(4));
  CHECK(gained > 0);
  CHECK(copied == gained);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A lost entry reaches the replica that lacks it, and is not sent again to the others") {
  Scene scene;
  std::map<const Site*, int> copies;
  const auto count = [&](const Site& to, const std::vector<Part>& parts) {
    for (const Part& part : parts) copies[&to] += static_cast<int>(part.entries.size());
  };
  scene.fabric.script = [&](const Envelope& sent) {
    if (const auto* fetched = sent.as<Fetched>()) count(sent.to, fetched->parts);
    const auto* runs = sent.as<Append>();
    if (runs == nullptr) return Fate::kPass;
    const bool lost = &sent.to == &scene.c.site() && !copies.contains(&sent.to);
    for (const Run& run : runs->parts) count(sent.to, run.parts);
    return lost ? Fate::kDrop : Fate::kPass;
  };
  scene.put_everywhere("value");
  CHECK(copies[&scene.b.site()] == 1);
  CHECK(copies[&scene.c.site()] == 2);
}

}  // namespace
}  // namespace ringkv::sim
