#include "client/router/blocking.hpp"

#include "tests/sim/queues.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// No wake-up is lost. A wait is renewed after half a second at the soonest, so one that ends sooner was woken.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

constexpr Duration kAtOnce = 30ms;

Transact command_on(std::string home, std::vector<std::string> args) {
  return {.home = std::move(home), .statements = {{1, std::move(args)}}};
}

// A client of its own, in one blocking command.
struct Sleeper {
  Sleeper(Stage& stage, std::vector<std::string> args, const char* home = nullptr) : client(stage.connect()) {
    const auto keep = [this](const Result<Transacted>& result) {
      reply = result ? result->replies : result.error().message;
    };
    client.spawn(then(transact_blocking(client.router(), command_on(home != nullptr ? home : args.at(1), args)), keep));
    stage.world.run_for(kAtOnce);
    REQUIRE_FALSE(reply);
  }
  [[nodiscard]] bool got(std::string_view element) const { return reply && reply->find(element) != std::string::npos; }

  Client& client;
  std::optional<std::string> reply;
};

void run_command(Stage& stage, const std::vector<std::string>& args) {
  REQUIRE(stage.await(stage.router().transact(command_on(args.at(1), args))));
}

TEST_CASE("With no fault, every push wakes its workers at once, among timeouts and renewals") {
  const std::size_t lists = GENERATE(1, 2, 5);
  const int clients = GENERATE(1, 4);
  CAPTURE(lists, clients);
  Scene scene({.nodes = 4});
  Queues queues(scene, lists);
  for (int i = 0; i < clients; ++i) queues.add_workers();
  for (int i = 0; i < 300; ++i) {
    scene.world.run_for(any_scale(scene.world.random, 500ms));
    queues.check_wake_up(100ms);
  }
  queues.check();
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Blocked clients are served in the order of their arrival, and a push wakes one for each element") {
  Scene scene;
  std::deque<Sleeper> sleepers;
  for (int i = 0; i < 10; ++i) sleepers.emplace_back(scene, std::vector<std::string>{"BLPOP", "jobs", "0"});
  run_command(scene, {"RPUSH", "jobs", "<0>", "<1>", "<2>"});
  scene.world.run_for(kAtOnce);
  for (std::size_t i = 0; i < sleepers.size(); ++i) CHECK(sleepers[i].got("<" + std::to_string(i) + ">") == (i < 3));
  CHECK(scene.world.tally[Path::kWoken] == 3);
}

TEST_CASE("A group's first consumer gets an entry that comes while it is woken for nothing") {
  Scene scene;
  REQUIRE(scene.await(scene.router().transact(command_on("s", {"XGROUP", "CREATE", "s", "g", "$", "MKSTREAM"}))));
  const auto consume = [](const char* name) {
    return std::vector<std::string>{"XREADGROUP", "GROUP", "g", name, "BLOCK", "0", "STREAMS", "s", ">"};
  };
  const Sleeper first(scene, consume("first"), "s");
  // The second's arrival changes the group, which wakes the first.
  scene.fabric.script = [&first](const Envelope& sent) {
    return sent.as<Transact>() != nullptr && &sent.from == &first.client.site() ? Fate::kHold : Fate::kPass;
  };
  const Sleeper second(scene, consume("second"), "s");
  run_command(scene, {"XADD", "s", "*", "job", "<0>"});
  scene.world.run_for(kAtOnce);
  scene.fabric.script = nullptr;
  scene.release();
  scene.world.run_for(kAtOnce);
  CHECK(first.got("<0>"));
  run_command(scene, {"XADD", "s", "*", "job", "<1>"});
  scene.world.run_for(kAtOnce);
  CHECK(second.got("<1>"));
}

TEST_CASE("A push between a client's try and its wait still wakes it") {
  Scene scene;
  scene.fabric.script = all<Await>(Fate::kHold);
  const Sleeper sleeper(scene, {"BLPOP", "jobs", "0"});
  run_command(scene, {"RPUSH", "jobs", "job"});
  scene.release();
  CHECK(sleeper.got("job\r"));
}

TEST_CASE("A client that two lists wake takes from one, and passes its turn at the other on") {
  Scene scene;
  const Sleeper both(scene, {"BLPOP", "left", "right", "0"});
  const Sleeper one(scene, {"BLPOP", "right", "0"});
  Transact push = command_on("left", {"RPUSH", "left", "<1>"});
  push.statements.push_back({1, {"RPUSH", "right", "<2>"}});
  REQUIRE(scene.await(scene.router().transact(push)));
  scene.world.run_for(kAtOnce);
  CHECK(both.got("<1>"));
  CHECK(one.got("<2>"));
}

TEST_CASE("A client that pops from another log than its home passes its turn on once, however late that log hears") {
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene);
  const std::string jobs = keys.away.name.name;
  std::deque<Sleeper> sleepers;
  for (int i = 0; i < 3; ++i)
    sleepers.emplace_back(scene, std::vector<std::string>{"BLPOP", keys.home.name.name, jobs, "0"});
  scene.fabric.script = all<Resolve>(Fate::kHold);
  run_command(scene, {"RPUSH", jobs, "<0>", "<1>"});
  scene.world.run_for(kAtOnce);
  scene.fabric.script = nullptr;
  scene.release();
  scene.world.run_for(kAtOnce);
  CHECK((sleepers[0].got("<0>") && sleepers[1].got("<1>")));
  CHECK(scene.world.tally[Path::kWoken] == 2);
}

TEST_CASE("A blocked client is woken at once, whatever became of its log meanwhile") {
  const auto [story, event] = GENERATE(table<std::string, void (*)(Scene&)>({
      {"its coordinator was killed", [](Scene& scene) { scene.a.kill(); }},
      {"a rival took over", [](Scene& scene) { scene.get_at(scene.b); }},
      {"it was flushed",
       [](Scene& scene) {
         CHECK(scene.await(scene.ledger.flush(scene.client(), scene.ring()->place_of(kKey).position(), 1)));
       }},
      {"it moved",
       [](Scene& scene) {
         scene.begin_removing(scene.a);
         scene.wait(3);
       }},
  }));
  CAPTURE(story);
  Scene scene({.nodes = 4});
  const Sleeper sleeper(scene, {"BLPOP", kKey, "0"});
  event(scene);
  scene.world.run_for(100ms);
  run_command(scene, {"RPUSH", kKey, "job"});
  scene.world.run_for(kAtOnce);
  CHECK(sleeper.got("job\r"));
}

// It locks the key to read it from the disk. The node stops itself if it ever frees a key that is locked.
TEST_CASE("A client that gives up its turn during a flush does not keep a key that the flush frees") {
  Scene scene({.limits = {.cache_bytes = 0}});
  scene.a.disk.health.cache_hit_chance = 0;
  const Position position = scene.ring()->place_of(kKey).position();
  for (Duration delay = 0ms; delay < 60ms; delay += 1ms) {
    scene.a.disk.health.lag = {.usual = 200us};
    run_command(scene, {"RPUSH", kKey, "job"});
    scene.settle();
    Await turn{.key = {{1, kKey}}, .want = {.takes = true}, .waiter = 1, .ticket = 1, .limit = 1s};
    const Result<Awaited> woken = scene.await(scene.router().await(turn));
    REQUIRE((woken && woken->changed));
    for (int i = 0; i < 3; ++i) scene.get(kNeighbour);  // Which puts the key out of the cache.

    scene.a.disk.health.lag = {.usual = 15ms};
    scene.begin(scene.ledger.flush(scene.client(), position, 1));
    scene.world.run_for(delay);
    scene.router().stop_awaiting(turn);
    scene.world.run_for(1s);
  }
  CHECK(scene.world.tally[Path::kFlushed] == 60);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A silent coordinator or a dead client ahead in the line holds a blocked client up only briefly") {
  const bool client_dies = GENERATE(false, true);
  Scene scene;
  const Sleeper first(scene, {"BLPOP", kKey, "0"});
  const Sleeper second(scene, {"BLPOP", kKey, "0"});
  client_dies ? first.client.kill() : scene.a.freeze(1h);
  run_command(scene, {"RPUSH", kKey, "job", "job"});
  scene.world.run_for(client_dies ? 400ms : 1500ms);
  CHECK(second.got("job\r"));
}

}  // namespace
}  // namespace ringkv::sim
