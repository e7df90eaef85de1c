#include <fmt/core.h>

#include "node/upgrade/format1.hpp"
#include "tests/sim/downgrade.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// A request that is sent again takes effect once, and returns its first result.

namespace ringkv::sim {
namespace {

// Of a client of its own, so that no later request says that it is finished.
Execute an_increment(Stage& stage, std::string key) {
  return {std::move(key), Operation::incr(), {stage.clients.front().loop().wall(), stage.world.random.id()}};
}

Task<Result<Message>> ask_once(Router& router, NodeId node, Message request) {
  if (const Status known = co_await router.refresh(); !known) co_return Message(known.error());
  co_return co_await router.peers().ask(node, std::move(request), 10s);
}

// To the first of its replicas that runs.
Outcome deliver(Stage& stage, const Execute& request) {
  const std::vector<Machine*> replicas = stage.replicas(request.key);
  const NodeId node = (*std::ranges::find_if(replicas, &Machine::running))->id();
  const Result<Executed> executed = expect<Executed>(*stage.await(ask_once(stage.router(), node, request)));
  if (!executed) FAIL(executed.error().message);
  return executed->outcome;
}

TEST_CASE("A retry is applied once, whatever became of its log meanwhile") {
  const auto [story, event] = GENERATE(table<std::string, void (*)(Scene&)>({
      {"a takeover", [](Scene& scene) { scene.a.kill(); }},
      {"a restart of all",
       [](Scene& scene) {
         for (Machine& machine : scene.machines) machine.cut_power();
         for (Machine& machine : scene.machines) machine.start();
       }},
      {"a split",
       [](Scene& scene) {
         scene.join();
         scene.wait(5);
         CHECK(scene.world.tally[Path::kSegmentCut] > 0);
       }},
      {"a merge",
       [](Scene& scene) {
         scene.begin_removing(scene.a);
         scene.wait(3);
         scene.settle();
         CHECK(scene.world.tally[Path::kSegmentsMerged] > 0);
       }},
      {"a gathering", [](Scene& scene) { scene.set_logs(LogsSetting::kGathered); }},
      {"a gathering and a spreading",
       [](Scene& scene) {
         scene.set_logs(LogsSetting::kGathered);
         scene.set_logs(LogsSetting::kSpread);
       }},
      {"a move to nodes that are all new",
       [](Scene& scene) {
         for (int i = 0; i < 3; ++i) scene.join();
         scene.wait(7);
         CHECK(scene.await(admin::remove(scene.router(), {"node1", "node2", "node3", "node4"}, false, {})));
       }},
  }));
  CAPTURE(story);
  Scene scene({.nodes = 4});
  std::vector<std::pair<Execute, Outcome>> firsts;
  for (int i = 0; i < 50; ++i) {
    const Execute request = an_increment(scene, fmt::format("counter{}", i));
    firsts.emplace_back(request, deliver(scene, request));
    CHECK(deliver(scene, an_increment(scene, request.key)).number == 2);
  }
  event(scene);
  scene.settle();
  for (const auto& [request, first] : firsts) {
    CHECK(deliver(scene, request) == first);
    CHECK(scene.get(request.key) == "2");
  }
}

TEST_CASE("A retry of what release 1 had applied is not applied again after the upgrade") {
  Scene scene({.before_gate = true});
  const Execute kept = an_increment(scene, kKey);
  Execute forgotten = an_increment(scene, kKey);
  forgotten.id.time -= 1s;
  const Outcome first{.revision = 6, .number = 41};
  const format1::Record record{{{1, 1, scene.a.id()}, 7}, "42", 7, std::nullopt, {{kept.id, first}}, forgotten.id};
  downgrade(scene, {}, false);
  // The owner is the one that lacks it.
  for (Machine* holder : {&scene.b, &scene.c}) {
    REQUIRE(holder->disk.write({format1::save(scene.ring()->place_of(kKey), record)}, true));
  }
  for (Machine& machine : scene.machines) machine.start();
  scene.wait(3);
  CHECK(deliver(scene, kept) == first);
  CHECK(std::holds_alternative<IdRefused>(*scene.await(ask_once(scene.router(), scene.a.id(), forgotten))));
  CHECK(scene.get(kKey) == "42");
}

TEST_CASE("A retry that comes just as its receipt is forgotten is refused, and not applied again") {
  Scene scene({.limits = {.receipt_age = 200ms}});
  const Execute request = an_increment(scene, kKey);
  const auto is_refused = [&] {
    return std::holds_alternative<IdRefused>(*scene.await(ask_once(scene.router(), scene.a.id(), request)));
  };
  for (int retries = 0; !is_refused(); ++retries) REQUIRE(retries < 10'000);
  CHECK(scene.get(kKey) == "1");
}

TEST_CASE("A retry whose term ends while its receipt is read from the disk is answered, and not applied again") {
  Scene scene;
  const Execute request = an_increment(scene, kKey);
  const Outcome first = deliver(scene, request);
  // Twice, since the shard's tick may clear the term away before the read ends.
  scene.world.run_for(GENERATE(3000ms, 3050ms));
  scene.a.disk.health = {.lag = {20ms}, .cache_hit_chance = 0};
  std::optional<Message> answer;
  scene.router().peers().call(scene.a.id(), request, 10s, [&](Message message) { answer = std::move(message); });
  scene.world.run_for(1ms);
  REQUIRE_FALSE(answer);
  std::ignore = scene.attempt_at(scene.b, kNeighbour, Operation::get());
  scene.until("it answers", [&] { return answer.has_value(); });
  CHECK(std::holds_alternative<Error>(*answer));
  scene.settle();
  CHECK(deliver(scene, request) == first);
  CHECK(scene.get(kKey) == "1");
}

// The router gives a request a new id only if every answer says that it had a single life.
TEST_CASE("A replica whose forward may have taken effect says so when it then refuses the id") {
  Scene scene({.limits = {.receipts = 1}});
  REQUIRE(scene.await(scene.router().refresh()));
  scene.fabric.script = all_to<Executed>(scene.b, Fate::kDrop);
  const Execute request = an_increment(scene, kKey);
  std::optional<Message> answer;
  scene.router().peers().call(scene.b.id(), request, 10s, [&](Message message) { answer = std::move(message); });
  scene.world.run_for(5ms);
  CHECK(deliver(scene, an_increment(scene, kKey)).number == 2);
  scene.a.kill();
  scene.until("it answers", [&] { return answer.has_value(); });
  const Result<IdRefused> refused = expect<IdRefused>(answer.value_or(Done{}));
  REQUIRE(refused);
  CHECK_FALSE(refused->single_life);
  CHECK(scene.get(kKey) == "2");
}

}  // namespace
}  // namespace ringkv::sim
