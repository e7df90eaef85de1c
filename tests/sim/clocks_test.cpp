#include <fmt/core.h>

#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

constexpr Duration kYears = 24h * 1000;

// A key of the native protocol's database, with that owner.
std::string key_owned_by(Stage& stage, const Machine& owner, std::string_view prefix) {
  for (int i = 0;; ++i) {
    std::string key = fmt::format("{}{}", prefix, i);
    if (stage.replicas(key).front() == &owner) return key;
  }
}

Duration clock_error_of(const Machine& machine) { return machine.describe().gossip_state.statuses.front().clock_error; }

// In milliseconds, from a script at that home which writes `shared` after it has asked.
std::int64_t time_of_write(Stage& stage, const std::string& home, const std::string& shared) {
  const std::string script =
      "local t = redis.call('TIME') redis.call('INCR', ARGV[1]) return t[1] * 1000 + t[2] / 1000";
  Transact request{.home = home, .statements = {{1, {"EVAL", script, "1", home, shared}}}};
  const Result<Transacted> result = stage.await(stage.router().transact(std::move(request)));
  REQUIRE(result);
  return std::stoll(result->replies.substr(1));
}

TEST_CASE("One wrong clock expires nothing early or late, and its node says how wrong it is") {
  const std::size_t nodes = GENERATE(3, 4, 5);
  const Duration skew = GENERATE(as<Duration>(), 2s, -2s, 90s, -90s, kYears, -kYears);
  const std::string_view how = GENERATE("it steps", "its node restarts", "all nodes restart");
  const bool one_is_down = GENERATE(false, true);
  CAPTURE(nodes, skew.count(), how, one_is_down);
  Scene scene({.nodes = nodes, .limits = {.receipts = 2}});
  scene.history.expiry = {1s, 1s};
  Machine &wrong = scene.a, &absent = scene.c;
  const std::array keys{key_owned_by(scene, wrong, "before"), key_owned_by(scene, wrong, "after")};
  scene.put(keys[0], "held", Expiry::after(10s));

  if (one_is_down) absent.kill();
  for (Machine& machine : scene.machines) {
    if (how == "all nodes restart" || (how == "its node restarts" && &machine == &wrong)) machine.kill();
  }
  wrong.skew = skew;
  for (Machine& machine : scene.machines) {
    if (!one_is_down || &machine != &absent) machine.start();
  }
  if (how != "it steps") scene.until("it serves", [&] { return static_cast<bool>(wrong.ready()); });
  CHECK(scene.attempt_at(wrong, keys[1], Operation::put("held", {}, Expiry::after(10s))));

  for (int second = 0; second < 13; ++second) {
    for (const std::string& key : keys) scene.get(key);
    scene.world.run_for(1s);
    if (second != 3) continue;
    CHECK((std::chrono::abs(clock_error_of(wrong) - skew) < 10ms));
    CHECK((clock_error_of(scene.b) == 0s));
    absent.start();
  }
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Between two clocks that nothing tells apart, a value expires late and not early") {
  const Duration skew = GENERATE(as<Duration>(), 90s, -90s);
  Scene scene;
  scene.history.expiry.early = 1s;
  // As after a reboot an hour later, when no clock has the lead over the steady one that was saved.
  for (Machine& machine : scene.machines) {
    machine.kill();
    machine.skew = 1h;
  }
  scene.a.skew += skew;
  scene.a.start();
  scene.b.start();
  scene.settle();
  scene.put(kKey, "held", Expiry::after(10s));
  scene.c.start();
  scene.world.run_for(8s);
  CHECK(scene.get(kKey) == "held");
  scene.world.run_for(93s);
  CHECK(scene.get(kKey) == Stage::kAbsent);
  CHECK_THAT(scene.problems(), Equals(""));
}

// To each node that looks as if its machine had been suspended for an hour.
TEST_CASE("A value that is put as all clocks step forward lives for as long as it was given") {
  const std::size_t nodes = GENERATE(1, 2, 3, 5);
  Stage stage({.nodes = nodes, .replicas = nodes < 3 ? 1U : 3U});
  stage.world.run_for(3s);
  stage.history.expiry = {0s, 0s};
  for (Machine& machine : stage.machines) machine.skew = 1h;
  stage.put(kKey, "held", Expiry::after(10s));
  stage.world.run_for(9s);
  CHECK(stage.get(kKey) == "held");
  stage.world.run_for(2s);
  CHECK(stage.get(kKey) == Stage::kAbsent);
  CHECK_THAT(stage.problems(), Equals(""));
}

TEST_CASE("Time never runs backwards on a key, whichever node writes it or takes it over") {
  Scene scene;
  scene.a.skew = 9ms;  // Too little to tell from the median, so this node goes by it.
  scene.settle();
  const std::string fast = key_owned_by(scene, scene.a, "fast"), exact = key_owned_by(scene, scene.b, "exact");
  const std::string shared = GENERATE(true, false) ? fast : key_owned_by(scene, scene.c, "shared");
  std::vector<std::int64_t> times;
  for (int i = 0; i < 5; ++i) {
    for (const std::string& home : {exact, fast}) times.push_back(time_of_write(scene, home, shared));
  }
  scene.replicas(shared).front()->kill();
  times.push_back(time_of_write(scene, exact, shared));
  CAPTURE(times);
  CHECK(std::ranges::is_sorted(times));
}

}  // namespace
}  // namespace ringkv::sim
