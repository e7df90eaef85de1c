#include "node/log/digest.hpp"
#include "tests/sim/stage.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

// Loads keys, and slows streaming so that a move lasts long enough to be disturbed.
void prepare_slow_move(Stage& stage) {
  stage.load(200);
  stage.set(kStreamBytesPerSecond, 1000);
}

void until_half_moved(Stage& stage) {
  const std::uint64_t filled = stage.world.tally[Path::kArcFilled];
  stage.until("a log is filled", [&] { return stage.world.tally[Path::kArcFilled] > filled; });
  REQUIRE(stage.ring()->moving());
}

const Change& last_change(Stage& stage) {
  stage.until("the change ends", [&] { return !stage.ring()->moving(); });
  REQUIRE_FALSE(stage.ring()->spec().history.empty());
  return stage.ring()->spec().history.back();
}

TEST_CASE("Of two `cluster init` at once, exactly one founds a cluster") {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    Cluster cluster({.seed = seed});
    cluster.fabric.weather = {.delay = 0.5, .worst_delay = 20ms};
    cluster.launch({});
    int ended = 0, founded = 0;
    for (const std::uint32_t replicas : {2, 3}) {
      Client& client = cluster.connect();
      client.spawn(then(admin::init(client.router(), {.vnodes = 2}, replicas), [&](const Result<RingPtr>& ring) {
        ++ended;
        founded += ring ? 1 : 0;
      }));
    }
    REQUIRE(cluster.world.run_until([&] { return ended == 2; }, 1min));
    CHECK(founded == 1);
    CHECK(cluster.await(admin::wait(cluster.connect().router(), 3, {})));
  }
}

TEST_CASE("A `cluster init` that was interrupted is finished by the next") {
  Cluster cluster({});
  cluster.launch({});
  int reserves = 0;
  cluster.fabric.script = [&](const Envelope& sent) {
    return sent.as<Reserve>() != nullptr && ++reserves > 1 ? Fate::kDrop : Fate::kPass;
  };
  CHECK_FALSE(cluster.await(admin::init(cluster.connect().router(), {.vnodes = 2}, 3)));
  cluster.fabric.calm();
  for (Machine& machine : cluster.machines) machine.cut_power();
  for (Machine& machine : cluster.machines) machine.start();
  cluster.found();
  CHECK_THAT(cluster.world.failure().value_or(""), Equals(""));
}

TEST_CASE("A join cancels itself if the joiner dies, and is tried again when it returns") {
  Stage stage;
  prepare_slow_move(stage);
  Machine& joiner = stage.join();
  until_half_moved(stage);
  joiner.kill();
  stage.load(20);
  CHECK(last_change(stage).ending == Change::Ending::kGainerSilent);
  joiner.start();
  stage.wait(4);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A join cancels itself, and the joiner gives up, if its disk is too small") {
  Stage stage;
  prepare_slow_move(stage);
  Machine& joiner = stage.join();
  until_half_moved(stage);
  joiner.disk.health.full = true;
  CHECK(last_change(stage).ending == Change::Ending::kGainerFull);
  stage.until("the joiner exits", [&] { return joiner.exit().has_value(); });
  CHECK(joiner.exit().value_or(Exit{}).kind == Exit::Kind::kRefused);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A move finishes whichever old member dies in the middle of it") {
  const std::size_t victim = GENERATE(1, 2, 3);
  Stage stage;
  prepare_slow_move(stage);
  stage.join();
  until_half_moved(stage);
  stage.node(victim).cut_power();
  CHECK(last_change(stage).ending == Change::Ending::kDone);
  stage.node(victim).start();
  stage.wait(4);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A dead node whose removal was cancelled comes back as a full member") {
  Stage stage({.nodes = 4});
  prepare_slow_move(stage);
  const NodeId id = stage.node(4).id();
  stage.node(4).kill();
  stage.begin(admin::remove(stage.router(), {"node4"}, false, {}));
  until_half_moved(stage);
  CHECK(stage.await(admin::cancel(stage.router())));
  stage.node(4).start();
  stage.wait(4);
  CHECK(stage.node(4).id() == id);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("Neither a removal nor an eviction takes the members below the replica count") {
  Stage stage;
  stage.set(kEvictAfterMs, 2000);
  const Result<admin::Removal> removal = stage.await(admin::remove(stage.router(), {"node3"}, false, {}));
  REQUIRE_FALSE(removal);
  CHECK(removal.error().cause == Cause::kInvalid);
  stage.node(3).kill();
  stage.world.run_for(1min);
  CHECK(stage.ring()->epoch() == 1);
}

TEST_CASE("Two nodes of one zone that die together leave in one change") {
  const bool evicted = GENERATE(false, true);
  Stage stage({.nodes = 6, .zones = 3});
  stage.load(100);
  if (evicted) stage.set(kEvictAfterMs, 5000);
  stage.node(1).cut_power();
  stage.node(4).cut_power();
  if (!evicted) CHECK(stage.await(admin::remove(stage.router(), {"node1", "node4"}, false, {})));
  stage.wait(4);
  CHECK(stage.ring()->epoch() == 3);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("An evicted node that returns joins as a new one, and brings no deleted key back") {
  Stage stage({.nodes = 4});
  stage.load(50);
  stage.set(kEvictAfterMs, 5000);
  const NodeId old_id = stage.node(4).id();
  stage.node(4).kill();
  stage.wait(3);
  for (int i = 0; i < 50; ++i) stage.del("key" + std::to_string(i));
  stage.world.run_for(1s);
  CHECK(stage.repair_and_verify().keys == 0);
  stage.node(4).start();
  stage.wait(4);
  CHECK(stage.node(4).id() != old_id);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A wiped node replaces its old self") {
  Stage stage;
  stage.load(50);
  const NodeId old_id = stage.node(2).id();
  stage.node(2).wipe();
  stage.node(2).start();
  stage.wait(3);
  CHECK(stage.ring()->find(old_id) == nullptr);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("A removed node exits, and refuses to serve when it is started again") {
  Stage stage({.nodes = 4});
  stage.load(50);
  Machine& leaver = stage.node(1);
  CHECK(stage.await(admin::remove(stage.router(), {leaver.name()}, false, {})));
  stage.until("it exits", [&] { return !leaver.running(); });
  CHECK(leaver.exit().value_or(Exit{Exit::Kind::kReopen}).kind == Exit::Kind::kLeft);
  leaver.start();
  stage.until("it exits again", [&] { return !leaver.running(); });
  CHECK(leaver.exit().value_or(Exit{}).kind == Exit::Kind::kRefused);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("Nodes that all restart at new addresses are the same cluster") {
  Stage stage;
  stage.load(50);
  for (Machine& machine : stage.machines) machine.cut_power();
  for (Machine& machine : stage.machines) machine.options.address += "0";
  for (Machine& machine : stage.machines) machine.start();
  CHECK(stage.await(admin::wait(stage.connect().router(), 3, {})));
  CHECK(stage.ring()->epoch() == 1);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("With --accept-data-loss, the one survivor of three serves what it has") {
  Stage stage;
  stage.load(50);
  stage.repair_and_verify();
  stage.node(2).cut_power();
  stage.node(3).cut_power();
  CHECK_FALSE(stage.attempt("key1", Operation::get()));

  const Result<admin::Removal> removal = stage.await(admin::remove(stage.router(), {"node2", "node3"}, true, {}));
  REQUIRE(removal);
  CHECK(removal->replicas == 1);
  CHECK_FALSE(removal->doubtful_arcs.empty());
  stage.put("key1", "afterwards");

  stage.node(2).start();
  stage.until("the node that was forced out exits", [&] { return !stage.node(2).running(); });
  CHECK(stage.node(2).exit().value_or(Exit{}).kind == Exit::Kind::kRefused);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("--accept-data-loss also ends a move that has lost its majority") {
  Stage stage;
  prepare_slow_move(stage);
  const Machine& joiner = stage.join();
  until_half_moved(stage);
  stage.node(2).cut_power();
  stage.node(3).cut_power();
  stage.world.run_for(1min);
  REQUIRE(stage.ring()->moving());
  CHECK(stage.await(admin::remove(stage.router(), {"node2", "node3"}, true, {})));
  stage.until("the joiner, whose change was cancelled, exits", [&] { return !joiner.running(); });
  stage.wait(1);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("--accept-data-loss keeps what an interrupted removal had copied") {
  Stage stage({.nodes = 2, .replicas = 1});
  prepare_slow_move(stage);
  const std::uint64_t own = stage.repair_and_verify().nodes.front().keys;
  stage.begin(admin::remove(stage.router(), {"node2"}, false, {}));
  stage.until("a span is copied", [&] { return stage.world.tally[Path::kSpansLevelled] > 0; });
  // A snapshot counts once it is whole, so these are fewer than have been streamed.
  const std::uint64_t copied = list_keys(stage.node(1).disk, {{}, Place::end()}, {})->rows.size() - own;
  REQUIRE(copied > 0);
  stage.world.run_for(10ms);
  stage.node(2).cut_power();
  CHECK(stage.await(admin::remove(stage.router(), {"node2"}, true, {})));
  CHECK(stage.repair_and_verify().keys >= own + copied);
}

TEST_CASE("--accept-data-loss outranks a ring that only the lost members and their joiner knew") {
  Stage stage;
  stage.load(50);
  stage.repair_and_verify();
  stage.node(1).cut_power();
  Machine& joiner = stage.join();
  stage.until("it has joined", [&] { return stage.ring()->epoch() == 3 && joiner.ring() && !joiner.ring()->moving(); });
  for (const std::size_t number : {2, 3, 4}) stage.node(number).cut_power();
  stage.node(1).start();
  stage.world.run_for(5s);
  CHECK(stage.await(admin::remove(stage.connect().router(), {"node2", "node3"}, true, {})));

  joiner.start();
  stage.until("the joiner, which the survivor never knew, exits", [&] { return !joiner.running(); });
  CHECK_THAT(stage.world.failure().value_or(""), Equals(""));
  CHECK(stage.ring()->members().size() == 1);
}

TEST_CASE("`cluster wait` returns only once the members have heard that each other is up") {
  Stage stage;
  stage.node(1).freeze(5s);
  stage.world.run_for(5s - 1ms);
  stage.fabric.script = [](const Envelope& sent) { return sent.as<Gossip>() != nullptr ? Fate::kDrop : Fate::kPass; };
  CHECK_FALSE(stage.await(admin::wait(stage.router(), 3, {.deadline = stage.world.now() + 1s})));
  stage.fabric.calm();
  stage.wait(3);
  CHECK(stage.await(admin::repair(stage.router(), {})));
}

TEST_CASE("Changes that are asked for together take their turns") {
  Stage stage({.nodes = 4});
  stage.load(50);
  for (int i = 0; i < 3; ++i) stage.join();
  stage.begin(admin::remove(stage.router(), {"node1"}, false, {}));
  stage.begin(admin::set_replicas(stage.router(), 2, {}));
  stage.until("five changes have ended", [&] { return stage.ring()->spec().history.size() == 5; });
  stage.wait(6);
  CHECK(stage.ring()->spec().current.replicas == 2);
  CHECK_THAT(stage.problems(), Equals(""));
}

}  // namespace
}  // namespace ringkv::sim
