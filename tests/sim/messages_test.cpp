// Messages, events and invalidations. Each of M1 to M4 has a schedule that does harm only without it.

#include "tests/sim/caller.hpp"
#include "tests/sim/listeners.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

const Shape kThreeListeners{.serves_redis = true};

// kKey is the counter.
std::string outcome_of(std::optional<Rule> without, const std::function<void(Scene&, Listeners&)>& schedule,
                       const Shape& shape = kThreeListeners) {
  Scene scene(shape, without);
  Listeners listeners(scene, {kKey});
  schedule(scene, listeners);
  scene.fabric.calm();
  scene.fabric.script = nullptr;
  scene.release();
  for (Machine& machine : scene.machines) machine.start();
  listeners.check();
  return scene.world.failure().value_or("");
}

void check_harm_without(Rule rule, const std::string& harm, const std::function<void(Scene&, Listeners&)>& schedule) {
  CHECK_THAT(outcome_of(std::nullopt, schedule), Catch::Matchers::Equals(""));
  const std::string failure = outcome_of(rule, schedule);
  CAPTURE(failure);
  CHECK(failure.find(harm) != std::string::npos);
}

std::size_t subscribe_at(Scene& scene, Listeners& listeners, Machine& node) {
  const std::size_t subscriber = listeners.add_subscriber(kKey, &node);
  scene.until("it has subscribed", [&] { return listeners.is_listening(subscriber); });
  return subscriber;
}

void increment(Scene& scene, Listeners& listeners, const std::string& home = kKey) {
  std::ignore = scene.require("an increment", listeners.increment(scene.client(), kKey, home));
}

Script first_publish_of(const Machine& sender, Fate fate) {
  return [&sender, fate](const Envelope& sent) {
    return is_one_of<Publish, Relay>(sent.message) && &sent.from == &sender.site() ? fate : Fate::kPass;
  };
}

std::string key_owned_by(Scene& scene, const Machine& owner) {
  for (int i = 0;; ++i) {
    if (std::string key = "home" + std::to_string(i); scene.replicas(key)[0] == &owner) return key;
  }
}

TEST_CASE("M1: a subscription is answered only once the publishers know of it") {
  check_harm_without(Rule::kM1, "missed 1", [](Scene& scene, Listeners& listeners) {
    scene.fabric.script = all<Announce>(Fate::kHold);
    const std::size_t subscriber = listeners.add_subscriber(kKey, &scene.c);
    scene.world.run_for(50ms);
    if (listeners.is_listening(subscriber)) increment(scene, listeners);
  });
}

TEST_CASE("M2: a key passes to another home only once its messages have arrived") {
  const bool slow_one_is_local = GENERATE(true, false);
  CAPTURE(slow_one_is_local);
  check_harm_without(Rule::kM2, "heard 1 after 2", [&](Scene& scene, Listeners& listeners) {
    subscribe_at(scene, listeners, scene.c);
    const std::string elsewhere = key_owned_by(scene, scene.b);
    scene.fabric.script = first_publish_of(slow_one_is_local ? scene.a : scene.b, Fate::kHold);
    scene.begin(listeners.increment(scene.client(), kKey, slow_one_is_local ? kKey : elsewhere));
    scene.world.run_for(20ms);
    scene.begin(listeners.increment(scene.client(), kKey, slow_one_is_local ? elsewhere : kKey));
    scene.world.run_for(20ms);
  });
}

TEST_CASE("M3: the next term sends what a dead coordinator had committed") {
  check_harm_without(Rule::kM3, "missed 1", [](Scene& scene, Listeners& listeners) {
    const std::size_t subscriber = subscribe_at(scene, listeners, scene.c);
    scene.fabric.script = first_publish_of(scene.a, Fate::kDrop);
    scene.world.after(20ms, [&scene] { scene.a.kill(); });
    increment(scene, listeners);
    CHECK(listeners.is_connected(subscriber));
  });
}

TEST_CASE("M3: what had arrived before the coordinator died does not come again") {
  const std::string failure = outcome_of(std::nullopt, [](Scene& scene, Listeners& listeners) {
    subscribe_at(scene, listeners, scene.c);
    scene.fabric.script = all<Subscribers>(Fate::kDrop);
    scene.world.after(20ms, [&scene] {
      scene.a.kill();
      scene.fabric.script = nullptr;
    });
    increment(scene, listeners);
    CHECK(scene.world.tally[Path::kParcelRecalled] > 0);
    CHECK(scene.world.tally.heard == 1);
  });
  CHECK_THAT(failure, Catch::Matchers::Equals(""));
}

TEST_CASE("M3: what is sent again does not reach a client that has subscribed since") {
  const std::string failure = outcome_of(std::nullopt, [](Scene& scene, Listeners& listeners) {
    subscribe_at(scene, listeners, scene.c);
    increment(scene, listeners);
    scene.fabric.script = all<Append>(Fate::kDrop);  // So that the parcel is not erased.
    subscribe_at(scene, listeners, scene.b);
    scene.a.kill();
    scene.fabric.script = nullptr;
    increment(scene, listeners);
    scene.world.run_for(10ms);
    CHECK(scene.world.tally[Path::kParcelRecalled] > 0);
    CHECK(scene.world.tally.heard == 3);
  });
  CHECK_THAT(failure, Catch::Matchers::Equals(""));
}

TEST_CASE("M4: a value that changes while its read is on the way back is not left in a cache") {
  check_harm_without(Rule::kM4, "stale for good", [](Scene& scene, Listeners& listeners) {
    const std::size_t cache = listeners.add_cache(false, &scene.c);
    scene.until("it tracks", [&] { return listeners.is_listening(cache); });
    scene.fabric.script = all_to<Transacted>(scene.c, Fate::kHold);
    listeners.read_through(cache, kKey);
    scene.world.run_for(10ms);
    increment(scene, listeners);
  });
}

TEST_CASE("M4: a cache whose node was given up hears of changes again once that is back") {
  const std::string failure = outcome_of(std::nullopt, [](Scene& scene, Listeners& listeners) {
    const std::size_t cache = listeners.add_cache(false, &scene.c);
    scene.until("it tracks", [&] { return listeners.is_listening(cache); });
    scene.c.freeze(2500ms);
    increment(scene, listeners);
    CHECK(scene.world.tally[Path::kGivenUp] > 0);
    scene.world.run_for(5s);
    listeners.read_through(cache, kKey);
    scene.world.run_for(100ms);
    increment(scene, listeners);
  });
  CHECK_THAT(failure, Catch::Matchers::Equals(""));
}

TEST_CASE("The loss of another node closes no subscriber, nor does its return") {
  const int loss = GENERATE(0, 1, 2);
  CAPTURE(loss);
  const std::string failure = outcome_of(std::nullopt, [loss](Scene& scene, Listeners& listeners) {
    const std::size_t early = subscribe_at(scene, listeners, scene.c);
    subscribe_at(scene, listeners, scene.a);
    loss == 0 ? scene.a.kill() : loss == 1 ? scene.a.cut_power() : scene.a.freeze(5s);
    increment(scene, listeners);
    const std::size_t late = loss == 0 ? subscribe_at(scene, listeners, scene.b) : early;
    increment(scene, listeners);
    scene.a.start();
    scene.world.run_for(10s);
    increment(scene, listeners);
    CHECK(listeners.is_connected(early));
    CHECK(listeners.is_connected(late));
  });
  CHECK_THAT(failure, Catch::Matchers::Equals(""));
}

TEST_CASE("A subscriber that a publisher could not be told of is closed if that one has published, and only then") {
  const bool publishes = GENERATE(false, true);
  CAPTURE(publishes);
  Scene scene(kThreeListeners);
  Listeners listeners(scene, {kKey});
  scene.fabric.script = all_to<Announce>(scene.a, Fate::kDrop);
  const std::size_t subscriber = subscribe_at(scene, listeners, scene.c);
  if (publishes) increment(scene, listeners);
  scene.fabric.script = nullptr;
  scene.world.run_for(5s);
  CHECK(listeners.is_connected(subscriber) == !publishes);
}

TEST_CASE("Events that nobody listens for are neither stored nor sent") {
  Scene scene(kThreeListeners);
  Listeners listeners(scene, {kKey});
  listeners.turn_events_on();
  listeners.add_subscriber("another", &scene.c);
  scene.settle();
  std::size_t sent = 0;
  scene.fabric.script = [&sent](const Envelope& envelope) {
    sent += envelope.as<Publish>() != nullptr ? 1 : 0;
    return Fate::kPass;
  };
  increment(scene, listeners);
  CHECK(sent == 0);
  subscribe_at(scene, listeners, scene.c);
  increment(scene, listeners);
  CHECK(sent == 1);
}

TEST_CASE("A blocked client has the key before the pusher's next command") {
  const bool crosses_logs = GENERATE(false, true);
  CAPTURE(crosses_logs);
  Scene scene(kThreeListeners);
  Caller waiter(scene, scene.b);
  Caller pusher(scene, scene.c);
  waiter.send({"BLPOP", kKey, "2"});
  scene.world.run_for(50ms);
  if (crosses_logs) pusher.send({"SET", key_owned_by(scene, scene.c), "v"});
  pusher.send({"RPUSH", kKey, "job"});
  if (crosses_logs) pusher.send({"SET", key_owned_by(scene, scene.b), "v"});
  pusher.send({"DEL", kKey});
  scene.until("both are answered", [&] { return waiter.done() && pusher.done(); });
  CHECK(waiter.replies.front().ends_with("job\r\n"));
  CHECK(pusher.replies.back() == ":0\r\n");
}

}  // namespace
}  // namespace ringkv::sim
