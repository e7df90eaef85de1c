#include <fmt/core.h>

#include "tests/sim/caller.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// What requests on several keys cost through the Redis listener, and that contention alone fails none.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

constexpr Duration kOneWay = 2ms;
constexpr const char* kIncrementKeys = "for _, key in ipairs(KEYS) do redis.call('INCR', key) end return 1";
constexpr const char* kIncrementArguments = "for _, key in ipairs(ARGV) do redis.call('INCR', key) end return 1";

enum class Form : std::uint8_t { kGet, kGets, kMget, kSets, kMulti, kScript, kUndeclaredScript };

void send(Caller& caller, Form form, const Words& keys) {
  const auto with_keys = [&keys](Words command) {
    command.insert(command.end(), keys.begin(), keys.end());
    return command;
  };
  std::vector<Words> multi{{"MULTI"}};
  switch (form) {
    case Form::kGet: return caller.send({"GET", keys.front()});
    case Form::kMget: return caller.send(with_keys({"MGET"}));
    case Form::kScript: return caller.send(with_keys({"EVAL", kIncrementKeys, std::to_string(keys.size())}));
    case Form::kUndeclaredScript: return caller.send(with_keys({"EVAL", kIncrementArguments, "0"}));
    case Form::kGets:
    case Form::kSets:
      for (const std::string& key : keys) caller.send(form == Form::kGets ? Words{"GET", key} : Words{"SET", key, "0"});
      return;
    case Form::kMulti:
      for (const std::string& key : keys) multi.push_back({"INCR", key});
      multi.push_back({"EXEC"});
      return caller.send_all(std::move(multi));
  }
}

// Each reply that is an error, or has one in it.
Words errors_of(const Caller& caller) {
  Words errors;
  std::ranges::copy_if(caller.replies, std::back_inserter(errors), [](const std::string& reply) {
    return reply.find_first_of("+:$*") != 0 || reply.find("\n-") != std::string::npos;
  });
  return errors;
}

// Gathered, and nothing takes time but the links.
struct Timed : Scene {
  explicit Timed(std::size_t nodes)
      : Scene({.nodes = nodes, .placement = {.vnodes = 16}, .logs = LogsSetting::kGathered, .serves_redis = true}) {
    fabric.weather = {.latency = kOneWay, .steady = true};
    for (Machine& machine : machines) {
      machine.disk.health = {.lag = {}, .cache_hit_chance = 1};
      machine.wake = {};
    }
    settle();
  }

  Words fresh_keys() {
    Words keys;
    while (keys.size() < 16) keys.push_back(fmt::format("key{}", keys_made++));
    return keys;
  }
  // Between nodes, for one request.
  std::int64_t round_trips(Caller& caller, Form form) {
    const Instant began = world.now();
    send(caller, form, fresh_keys());
    until("it is answered", [&caller] { return caller.done(); });
    const Duration taken = world.now() - began;
    CHECK(errors_of(caller).empty());
    return (taken + 2 * kOneWay - 1us) / (2 * kOneWay) - 1;
  }
  // Once the first two have stored the script and shown the routers the ring. They are too few to move a log.
  std::int64_t most_round_trips(Machine& entry, Form form) {
    Caller caller(*this, entry);
    std::int64_t most = 0;
    for (int i = 0; i < 5; ++i) {
      const std::int64_t count = round_trips(caller, form);
      if (i >= 2) most = std::max(most, count);
      world.run_for(1s);
    }
    return most;
  }

  int keys_made = 0;
};

TEST_CASE("On three gathered nodes a write takes one round trip through the coordinator, and a read through any") {
  Timed scene(3);
  for (const Form form : {Form::kSets, Form::kMulti, Form::kScript, Form::kUndeclaredScript}) {
    CAPTURE(form);
    CHECK(scene.most_round_trips(scene.a, form) == 1);
    CHECK(scene.most_round_trips(scene.b, form) == 2);
  }
  for (const Form form : {Form::kGet, Form::kGets, Form::kMget}) {
    for (Machine& entry : scene.machines) {
      CAPTURE(form, entry.name());
      CHECK(scene.most_round_trips(entry, form) == 1);
    }
  }
  CHECK_THAT(scene.world.failure().value_or(""), Equals(""));
}

TEST_CASE("A gathered log goes to the node that sends it all its writes, and stays there") {
  Timed scene(3);
  Caller caller(scene, scene.c);
  for (const Instant end = scene.world.now() + 2s; scene.world.now() < end;) scene.round_trips(caller, Form::kMulti);
  for (const Instant end = scene.world.now() + 5s; scene.world.now() < end;)
    REQUIRE(scene.round_trips(caller, Form::kMulti) == 1);
  CHECK(scene.world.tally[Path::kHandedOff] == 1);
  CHECK_THAT(scene.world.failure().value_or(""), Equals(""));
}

TEST_CASE(
    "On more nodes a read takes at most three round trips and a write four, or six if it does not declare its keys") {
  const std::size_t nodes = GENERATE(5, 9);
  Timed scene(nodes);
  using enum Form;
  const std::map<Form, int> bounds{{kGets, 3},  {kMget, 3},   {kSets, 4},
                                   {kMulti, 4}, {kScript, 4}, {kUndeclaredScript, 6}};
  for (const auto& [form, most] : bounds) {
    for (Machine& entry : scene.machines) {
      CAPTURE(nodes, form, entry.name());
      CHECK(scene.most_round_trips(entry, form) <= most);
    }
  }
  CHECK_THAT(scene.world.failure().value_or(""), Equals(""));
}

TEST_CASE("A request that cannot get a key holds up the others of its listener only briefly") {
  Timed scene(5);
  const TwoLogs keys(scene);
  const std::string& stuck = keys.away.name.name;
  std::deque<Caller> callers;
  while (callers.size() < 5) scene.round_trips(callers.emplace_back(scene, keys.home_owner), Form::kMulti);
  scene.fabric.script = [&stuck](const Envelope& sent) {
    const auto* lock = sent.as<Lock>();
    return lock != nullptr && std::ranges::count(lock->keys, stuck, &KeyName::name) > 0 ? Fate::kDrop : Fate::kPass;
  };
  // The first runs alone, and those that come meanwhile form one group.
  constexpr std::size_t kUnlucky = 2;
  for (std::size_t i = 0; i < callers.size(); ++i) {
    Words own = scene.fresh_keys();
    if (i == kUnlucky) own.push_back(stuck);
    send(callers[i], Form::kMulti, own);
    scene.world.run_for(100us);
  }
  scene.world.run_for(1s);
  for (std::size_t i = 0; i < callers.size(); ++i) CHECK(callers[i].done() == (i != kUnlucky));
  CHECK(scene.world.tally[Path::kPoolScattered] == 1);
  scene.fabric.script = nullptr;
  scene.until("it is answered", [&] { return callers[kUnlucky].done(); });
  for (const Caller& caller : callers) CHECK(errors_of(caller) == Words());
}

TEST_CASE("With every node up no request fails, however hot its keys and through whichever node it comes") {
  constexpr int kRequestsEach = 20;
  const auto [nodes, logs] = GENERATE(table<std::size_t, LogsSetting>({{3, LogsSetting::kSpread},
                                                                       {3, LogsSetting::kGathered},
                                                                       {5, LogsSetting::kSpread},
                                                                       {5, LogsSetting::kGathered}}));
  CAPTURE(nodes, logs);
  Scene scene({.nodes = nodes, .logs = logs, .serves_redis = true});
  Random& random = scene.world.random;
  std::deque<Caller> callers;
  while (callers.size() < 60) callers.emplace_back(scene, scene.node(1 + callers.size() % nodes));

  const Words hot{"total", "stock", "visits", "queue"};
  int increments = 0;
  const auto send_next = [&](Caller& caller) {
    Words keys = hot;
    keys.push_back(fmt::format("user{}", random.below(1000)));
    for (std::size_t i = keys.size(); i > 1; --i) std::swap(keys[i - 1], keys[random.below(i)]);
    const Form form =
        scene.world.one_of({Form::kGet, Form::kMget, Form::kMulti, Form::kScript, Form::kUndeclaredScript});
    increments += form >= Form::kMulti ? 1 : 0;
    send(caller, form, keys);
  };
  scene.until("all are answered", [&] {
    for (Caller& caller : callers) {
      if (caller.done() && caller.sent < kRequestsEach) send_next(caller);
    }
    return std::ranges::all_of(callers, &Caller::done);
  });
  for (const Caller& caller : callers) CHECK(errors_of(caller) == Words());
  for (const std::string& key : hot) {
    const Result<Outcome> outcome = scene.await(scene.router().execute(key, Operation::get()));
    CHECK((outcome && outcome->value == std::to_string(increments)));
  }
  scene.check_at_rest();
  CHECK_THAT(scene.world.failure().value_or(""), Equals(""));
}

}  // namespace
}  // namespace ringkv::sim
