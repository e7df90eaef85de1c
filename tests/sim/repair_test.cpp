#include "client/router/pinned_instant.hpp"
#include "node/store/records.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

enum class Spoilage : std::uint8_t { kChanged, kErased };

Engine::Value copy_on(Machine& machine) {
  return *machine.disk.get(Space::kState, value_key(machine.ring()->place_of(kKey)));
}

// Behind the node's back.
void spoil(Machine& machine, Spoilage how) {
  const Edit::Kind kind = how == Spoilage::kChanged ? Edit::Kind::kPut : Edit::Kind::kErase;
  const std::string key = value_key(machine.ring()->place_of(kKey));
  REQUIRE(machine.disk.write({{kind, Space::kState, key, copy_on(machine).value_or("") + "?"}}, true));
}

std::uint64_t divergent_keys(Stage& stage) {
  const Result<admin::Audit> audit = stage.await(admin::verify(stage.router(), {}));
  if (!audit) FAIL(audit.error().message);
  return audit->divergent;
}

void begin_slow_join(Scene& scene) {
  scene.load(500);
  scene.set(kStreamBytesPerSecond, 200);
  scene.join();
  scene.until("the move begins", [&] { return scene.ring()->moving(); });
  scene.settle();
}

TEST_CASE("Verify finds a divergent copy and repair replaces it, the coordinator's own too, and in mid-move") {
  const std::size_t replica = GENERATE(0, 1, 2);
  const Spoilage how = GENERATE(Spoilage::kChanged, Spoilage::kErased);
  const bool moving = GENERATE(false, true);
  CAPTURE(replica, how, moving);
  Scene scene;
  scene.put_everywhere("value");
  if (moving) begin_slow_join(scene);
  Machine& victim = *scene.replicas(kKey)[replica];
  const Engine::Value sound = copy_on(victim);
  spoil(victim, how);
  CHECK(divergent_keys(scene) == 1);
  CHECK(copy_on(victim) != sound);

  std::ignore = scene.require("cluster repair", admin::repair(scene.router(), {}));
  for (Machine* machine : {&scene.a, &scene.b, &scene.c}) CHECK(copy_on(*machine) == sound);
  CHECK(divergent_keys(scene) == 0);
  CHECK(scene.ring()->moving() == moving);
  scene.set(kStreamBytesPerSecond, kUnlimited);
  scene.wait(scene.machines.size());
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A repair keeps the one whole copy, though the two that lack a key agree") {
  const std::size_t whole = GENERATE(0, 1, 2);
  CAPTURE(whole);
  Scene scene;
  scene.put_everywhere("value");
  const std::vector<Machine*> replicas = scene.replicas(kKey);
  const Engine::Value sound = copy_on(scene.a);
  for (Machine* machine : replicas) {
    if (machine != replicas[whole]) spoil(*machine, Spoilage::kErased);
  }
  std::ignore = scene.require("cluster repair", admin::repair(scene.router(), {}));
  for (Machine* machine : replicas) CHECK(copy_on(*machine) == sound);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A copy that lacks a key is not passed on to a node that replaces another, and mends itself") {
  Scene scene;
  scene.put_everywhere("value");
  const Engine::Value sound = copy_on(scene.a);
  spoil(scene.a, Spoilage::kErased);
  scene.b.wipe();
  scene.b.start();
  scene.wait(3);
  CHECK(copy_on(scene.b) == sound);
  scene.until("the short copy is reloaded", [&] { return copy_on(scene.a) == sound; });
  CHECK_THAT(scene.problems(), Equals(""));
}

Task<Status> scan_an_instant(Router& router) {
  Result<PinnedInstant> snapshot = co_await PinnedInstant::take(router);
  if (!snapshot) co_return snapshot.error();
  for (Scan request{.values = true}; request.from != Place::end();) {
    const Result<Scanned> page = co_await snapshot->scan(request);
    if (!page) co_return page.error();
    request.from = page->next;
  }
  co_return Status::ok();
}

TEST_CASE("A backup that would lack a key fails and names the cure, which works even if every copy lacks it") {
  const bool everywhere = GENERATE(false, true);
  CAPTURE(everywhere);
  Scene scene;
  scene.put_everywhere("value");
  for (Machine* machine : scene.replicas(kKey)) {
    if (everywhere || machine == &scene.a) spoil(*machine, Spoilage::kErased);
  }
  const Status scanned = scene.await(scan_an_instant(scene.router()));
  REQUIRE_FALSE(scanned);
  CHECK_THAT(scanned.error().message, Catch::Matchers::EndsWith("run `kvctl cluster repair`"));

  CHECK(scene.await(admin::repair(scene.router(), {})));
  scene.settle();
  CHECK(scene.await(scan_an_instant(scene.router())));
  CHECK(copy_on(scene.a).has_value() == !everywhere);
}

TEST_CASE("A node leaves all its logs to the others while it mends, and a repair waits for it") {
  Scene scene;
  scene.load(200);
  scene.settle();
  scene.a.disk.health.damaged = true;
  scene.a.disk.health.lag = {20ms};
  scene.until("it has begun", [&] { return scene.world.tally[Path::kReloaded] > 0; });
  CHECK_FALSE(scene.attempt_at(scene.a, kKey, Operation::get()));
  CHECK(scene.await(admin::repair(scene.router(), {})));
  CHECK_FALSE(scene.a.disk.health.damaged);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Keys that nobody reads expire while a move is still under way") {
  Scene scene;
  begin_slow_join(scene);
  scene.load(100, Expiry::after(1s));
  scene.settle();
  CHECK(scene.world.tally[Path::kExpired] == 100);
  CHECK(scene.ring()->moving());
  scene.set(kStreamBytesPerSecond, kUnlimited);
  scene.wait(4);
  CHECK(scene.repair_and_verify().keys == 400);
  CHECK_THAT(scene.problems(), Equals(""));
}

}  // namespace
}  // namespace ringkv::sim
