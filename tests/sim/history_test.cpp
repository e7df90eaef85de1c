// The history of changes. Each of H1 to H3 has a schedule that does harm only without it.

#include "client/admin/admin.hpp"
#include "node/store/records.hpp"
#include "tests/sim/mirror.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

using Schedule = std::function<void(Scene&, Mirror&)>;

void compare(Scene& scene, Mirror& mirror) { std::ignore = scene.require("the history", mirror.compare()); }

std::string outcome_of(std::optional<Rule> without, const Schedule& schedule, const Shape& shape = {}) {
  Scene scene(shape, without);
  Mirror mirror(scene);
  scene.set(kHistoryMs, 60'000);
  compare(scene, mirror);
  REQUIRE(mirror.has_copy());
  schedule(scene, mirror);
  scene.fabric.script = nullptr;
  compare(scene, mirror);
  return scene.world.failure().value_or("");
}

void check_harm_without(Rule rule, const Schedule& schedule) {
  CHECK_THAT(outcome_of(std::nullopt, schedule), Catch::Matchers::Equals(""));
  const std::string failure = outcome_of(rule, schedule);
  CAPTURE(failure);
  CHECK(failure.find("the history makes") != std::string::npos);
}

// In database 3, which the checker knows nothing of.
Task<Result<Transacted>> send(Scene& scene, const std::vector<Words>& commands, const std::string& home) {
  Transact request{.home = home};
  for (const Words& command : commands) request.statements.push_back({3, command});
  return scene.router().transact(std::move(request));
}

void commit(Scene& scene, const std::vector<Words>& commands, const std::string& home = kKey) {
  std::ignore = scene.require("a transaction", send(scene, commands, home));
}

std::string key_in_another_log(Scene& scene) {
  for (int i = 0;; ++i) {
    if (std::string key = "other" + std::to_string(i); scene.replicas(key)[0] != &scene.a) return key;
  }
}

std::size_t stored_changes(Machine& machine) {
  std::size_t count = 0;
  REQUIRE(scan_changes(machine.disk, Region(Span::all()), 0, UINT64_MAX, "", [&count](auto, auto) {
    ++count;
    return true;
  }));
  return count;
}

TEST_CASE("H1: a cut whose freeze has lapsed in one log is not handed out") {
  const auto schedule = [](std::optional<Rule> without) {
    Scene scene({}, without);
    Mirror mirror(scene);
    scene.set(kHistoryMs, 60'000);
    compare(scene, mirror);
    const std::string other = key_in_another_log(scene);
    // The thaws of the node that makes the cuts do not cross the fabric.
    const bool cuts_here = scene.replicas(Position{0})[0] == &scene.a;
    scene.fabric.script = all_to<Thaw>(cuts_here ? *scene.replicas(other)[0] : scene.a, Fate::kHold);
    std::optional<Status> followed;
    scene.client().spawn(then(mirror.follow(), [&followed](const Status& status) { followed = status; }));
    scene.world.run_for(200ms);
    commit(scene, {{"SET", kKey, "1"}, {"SET", other, "1"}});
    scene.world.run_for(10ms);  // For its intent to be applied.
    scene.fabric.script = nullptr;
    scene.release();
    scene.until("it has followed", [&followed] { return followed.has_value(); });
    return mirror.value_of({3, kKey}) == mirror.value_of({3, other});
  };
  CHECK(schedule(std::nullopt));
  CHECK_FALSE(schedule(Rule::kH1));
}

TEST_CASE("H2: a flush stands between the changes before it and those after, in every log") {
  check_harm_without(Rule::kH2, [](Scene& scene, Mirror& /*mirror*/) {
    const std::string other = key_in_another_log(scene);
    commit(scene, {{"SET", kKey, "before"}});
    commit(scene, {{"FLUSHDB"}});
    commit(scene, {{"SET", other, "after"}}, other);
  });
}

TEST_CASE("A cluster whose time is briefly days ahead keeps its history") {
  const std::string failure = outcome_of(std::nullopt, [](Scene& scene, Mirror& mirror) {
    // Often enough that the logs look for old changes meanwhile.
    for (int i = 0; i < 6; ++i) {
      commit(scene, {{"SET", kKey, std::to_string(i)}});
      scene.a.skew = scene.b.skew = scene.c.skew = 48h;
      scene.world.run_for(2s);
      scene.a.skew = scene.b.skew = scene.c.skew = 0s;
      scene.world.run_for(7s);
      compare(scene, mirror);
    }
  });
  CHECK_THAT(failure, Catch::Matchers::Equals(""));
}

TEST_CASE("H3: a reader whose changes have aged is told so") {
  check_harm_without(Rule::kH3, [](Scene& scene, Mirror& mirror) {
    mirror.expects_gaps = true;
    commit(scene, {{"SET", kKey, "1"}});
    scene.world.run_for(70s);
  });
}

TEST_CASE("A transaction that has its locks when a cut turns recording on is recorded") {
  Scene scene;
  Mirror mirror(scene);
  scene.set(kHistoryMs, 60'000);
  const std::string other = key_in_another_log(scene);
  scene.fabric.script = all<Locked>(Fate::kHold);
  std::optional<bool> committed;
  scene.client().spawn(then(send(scene, {{"INCR", kKey}, {"INCR", other}}, kKey),
                            [&](const Result<Transacted>& answer) { committed = static_cast<bool>(answer); }));
  scene.world.run_for(5ms);
  compare(scene, mirror);
  REQUIRE_FALSE(committed);
  scene.fabric.script = nullptr;
  scene.release();
  scene.until("it has ended", [&committed] { return committed.has_value(); });
  compare(scene, mirror);
  CHECK(committed == true);
  CHECK(scene.world.tally.changes == 2);
  CHECK_THAT(scene.world.failure().value_or(""), Catch::Matchers::Equals(""));
}

TEST_CASE("A flush that is still running while cuts pass commits at its first attempt") {
  const Schedule schedule = [](Scene& scene, Mirror& mirror) {
    commit(scene, {{"SET", kKey, "1"}});
    scene.fabric.script = all<ListKeys>(Fate::kHold);
    Transact request{.home = kKey, .statements = {{3, {"FLUSHDB"}}, {4, {"KEYS", "*"}}, {3, {"SET", kKey, "2"}}}};
    const std::string other = key_in_another_log(scene);
    std::ignore = scene.require("a write", scene.router().transact({other, {{4, {"SET", other, "1"}}}}));
    std::optional<bool> committed;
    scene.client().spawn(then(scene.router().transact(request),
                              [&](const Result<Transacted>& answer) { committed = static_cast<bool>(answer); }));
    scene.world.run_for(20ms);
    compare(scene, mirror);
    REQUIRE_FALSE(committed);
    const std::uint64_t repeated = scene.world.tally[Path::kAttemptRepeated];
    scene.fabric.script = nullptr;
    scene.release();
    scene.until("it has ended", [&committed] { return committed.has_value(); });
    CHECK(committed == true);
    CHECK(scene.world.tally[Path::kAttemptRepeated] == repeated);
  };
  CHECK_THAT(outcome_of(std::nullopt, schedule), Catch::Matchers::Equals(""));
}

TEST_CASE("Keys and fields that expire are deleted in the history, however many they are") {
  const Schedule schedule = [](Scene& scene, Mirror& mirror) {
    Words set{"HSET", kKey, "stays", "1"}, expire{"HPEXPIRE", kKey, "500", "FIELDS", "3000"};
    for (int i = 0; i < 3000; ++i) {
      set.insert(set.end(), {std::to_string(i), "1"});
      expire.push_back(std::to_string(i));
    }
    commit(scene, {set, expire, {"SET", kNeighbour, "1", "PX", "500"}});
    compare(scene, mirror);
    scene.world.run_for(490ms);
    for (int i = 0; i < 4; ++i, scene.world.run_for(5ms)) commit(scene, {{"HINCRBY", kKey, "7", "1"}});
    commit(scene, {{"HDEL", kKey, "stays"}});  // The order of fields is not promised.
    scene.world.run_for(3s);
  };
  CHECK_THAT(outcome_of(std::nullopt, schedule), Catch::Matchers::Equals(""));
}

TEST_CASE("A cursor lasts through a join, a regrouping and the loss of a node, but not a forced removal") {
  const Schedule schedule = [](Scene& scene, Mirror& mirror) {
    scene.load(30);
    scene.join();
    scene.wait(4);
    scene.load(20);
    scene.set_logs(LogsSetting::kGathered);
    scene.b.kill();
    scene.load(10);
    compare(scene, mirror);
    CHECK(scene.world.tally.changes == 60);
    CHECK(scene.world.tally.gaps_told == 0);
    std::ignore = scene.require("a forced removal", admin::remove(scene.router(), {scene.b.name()}, true, {}));
    compare(scene, mirror);
    CHECK(scene.world.tally.gaps_told == 1);
    scene.load(5);
  };
  CHECK_THAT(outcome_of(std::nullopt, schedule), Catch::Matchers::Equals(""));
}

TEST_CASE("Changes are erased once they are old or the history is off, and none is stored while nobody reads") {
  Scene scene;
  Mirror mirror(scene);
  scene.set(kHistoryMs, 60'000);
  scene.load(10);
  scene.settle();
  CHECK(stored_changes(scene.a) == 0);
  compare(scene, mirror);
  scene.load(10);
  scene.settle();
  CHECK(stored_changes(scene.a) == 10);
  if (GENERATE(false, true)) {
    scene.set(kHistoryMs, kUnlimited);
  } else {
    scene.world.run_for(70s);
  }
  scene.load(10);
  scene.settle();
  CHECK(stored_changes(scene.a) == 0);
}

}  // namespace
}  // namespace ringkv::sim
