#include "node/commit/locks.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// What transactions promise beyond their order: that they make progress, and leave nothing behind.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Contains;
using Catch::Matchers::Equals;

const Ledger::Key& any_new_key(Stage& stage) {
  return stage.key_where([](Position) { return true; });
}

// How many of them fail.
Task<int> append_in_any_order(Stage& stage, Client& client, int times, bool as_script) {
  int failures = 0;
  for (; times > 0; --times) {
    Ledger::Plan plan{.as_script = as_script};
    for (const Ledger::Key& key : stage.ledger.keys()) {
      plan.actions.push_back(appends(key));
      std::swap(plan.actions.back(), plan.actions[stage.world.random.below(plan.actions.size())]);
    }
    const Result<Ledger::Watch> done = co_await stage.ledger.run(client, std::move(plan));
    failures += done ? 0 : 1;
  }
  co_return failures;
}

TEST_CASE("64 clients that take the same ten keys in random orders all make progress, and see no error") {
  const bool as_script = GENERATE(false, true);
  Scene scene({.nodes = 5});
  for (int i = 0; i < 10; ++i) any_new_key(scene);
  std::size_t finished = 0;
  int failures = 0;
  for (int i = 0; i < 64; ++i) {
    Client& client = scene.connect();
    client.spawn(
        then(append_in_any_order(scene, client, 10, as_script), [&](int failed) { ++finished, failures += failed; }));
  }
  scene.until("all have finished", [&] { return finished == 64; });
  CHECK(failures == 0);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A holder that asks for a lock again keeps its place in the line") {
  Scene scene;
  Loop& loop = scene.router().env().loop;
  Locks locks(loop);
  Slot slot;
  constexpr LockMode kMode = LockMode::kExclusive;
  Holder owner, early{.age = {.serial = 1}}, late{.age = {.serial = 2}};
  REQUIRE(locks.try_lock(owner, slot, kMode));
  scene.begin(locks.lock(early, slot, kMode, loop.now() + 10ms));
  scene.world.run_for(5ms);
  scene.begin(locks.lock(late, slot, kMode, loop.now() + 1s));
  scene.world.run_for(10ms);
  scene.begin(locks.lock(early, slot, kMode, loop.now() + 1s));
  scene.world.run_for(1ms);
  locks.release(owner);
  CHECK(slot.holder == &early);
  scene.world.run_for(2s);
}

TEST_CASE("T8: a reader does not wait for another that holds its key, and a writer waits for both") {
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene);
  scene.fabric.script = all<Prepare>(Fate::kHold);
  scene.begin(scene.ledger.run(scene.client(), {{reads(keys.home), reads(keys.away)}}));
  scene.world.run_for(10ms);
  scene.commit({{reads(keys.away)}});
  CHECK(scene.world.tally[Path::kLockAwaited] == 0);
  scene.begin(scene.ledger.run(scene.client(), {{appends(keys.away)}}));
  scene.world.run_for(10ms);
  CHECK(scene.world.tally.transactions == 1);
  scene.fabric.script = nullptr;
  scene.release();
  CHECK(scene.world.tally.transactions == 3);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A request for a lock that arrives after its attempt has been dropped takes nothing") {
  Scene scene;
  const Ledger::Key& key = any_new_key(scene);
  const TxnId txn{1, scene.ring()->epoch(), key.position};
  CHECK(scene.await(scene.router().ask_for<Done>(Resolve{.at = key.position, .attempt = txn.attempt}, 1s)));
  CHECK_FALSE(scene.await(scene.router().ask_for<Locked>(Lock{key.position, txn, {key.name}}, 1s)));
  scene.commit({{appends(key)}});
  CHECK(scene.world.tally[Path::kLockAwaited] == 0);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Transactions that wait at one home share a commit") {
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene);
  for (int i = 0; i < 100; ++i)
    scene.begin(scene.ledger.run(scene.client(), {{appends(keys.home), appends(keys.away)}}));
  scene.until("all are committed", [&] { return scene.world.tally.transactions == 100; });
  CHECK(scene.world.tally[Path::kDecided] <= 3);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Transactions that follow each other from one home do not trip over each other's intents") {
  Scene scene({.nodes = 5});
  scene.fabric.weather.latency = {};  // So that messages keep their order, as on a connection.
  Ledger::Plan plan;
  for (int i = 0; i < 6; ++i) plan.actions.push_back(appends(any_new_key(scene)));
  for (int i = 0; i < 100; ++i) {
    scene.begin(scene.ledger.run(scene.client(), plan));
    scene.world.run_for(150us);
  }
  scene.until("all are committed", [&] { return scene.world.tally.transactions == 100; });
  CHECK(scene.world.tally[Path::kDecided] > 3);
  CHECK(scene.world.tally[Path::kAttemptRepeated] == 0);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A transaction within one log asks no other, and stores no decision") {
  Scene scene;
  const Ledger::Key& first = any_new_key(scene);
  const Ledger::Key& second =
      scene.key_where([&](Position at) { return scene.ring()->log_at(at) == scene.ring()->log_at(first.position); });
  scene.commit({{appends(first), appends(second)}});
  CHECK(scene.world.tally[Path::kDecided] == 0);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A transaction is applied once and does not fail, whichever node is lost at whichever step") {
  const auto [step, kind] = GENERATE(table<std::string, Message>({
      {"Lock", Lock{}},
      {"Locked", Locked{}},
      {"Prepare", Prepare{}},
      {"Done", Done{}},
      {"Resolve", Resolve{}},
      {"Transacted", Transacted{}},
  }));
  const bool loses_home = GENERATE(false, true);
  const Fate fate = GENERATE(Fate::kPass, Fate::kDrop);
  CAPTURE(step, loses_home, fate);
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene);
  Machine& victim = loses_home ? keys.home_owner : keys.away_owner;
  scene.fabric.script = [&, index = kind.index(), first = true](const Envelope& sent) mutable {
    if (sent.message.index() != index || !std::exchange(first, false)) return Fate::kPass;
    scene.world.after(0s, [&victim] { victim.cut_power(); });
    return fate;
  };
  scene.commit({{appends(keys.home), appends(keys.away)}});
  scene.read_ledger();
  CHECK_FALSE(victim.running());
  victim.start();
  scene.wait(5);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("An intent and its decision move with their keys, to nodes that are all new") {
  Scene scene({.nodes = 4});
  const TwoLogs keys(scene, 5000);
  // It does not stop what a node tells itself, so it may be resolved before the last move.
  scene.fabric.script = all<Resolve, GetTxnStatus>(Fate::kDrop);
  scene.commit({{appends(keys.home), appends(keys.away)}});
  for (int i = 0; i < 3; ++i) scene.join();
  scene.wait(7);
  CHECK(scene.await(admin::remove(scene.router(), {"node1", "node2", "node3", "node4"}, false, {})));
  CHECK(scene.world.tally[Path::kIntentRecalled] > 0);
  CHECK(scene.world.tally[Path::kDecisionRecalled] > 0);
  scene.fabric.script = nullptr;
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("An intent and its decision outlast regroupings") {
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene);
  scene.fabric.script = all<Resolve, GetTxnStatus>(Fate::kDrop);
  scene.commit({{appends(keys.home), appends(keys.away)}});
  scene.set_logs(LogsSetting::kGathered);
  scene.set_logs(LogsSetting::kSpread);
  CHECK(scene.world.tally[Path::kIntentRecalled] > 0);
  CHECK(scene.world.tally[Path::kDecisionRecalled] > 0);
  scene.fabric.script = nullptr;
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A transaction that needs a log with no quorum is refused whole, with the cause, and frees its other keys") {
  Scene scene({.nodes = 5});
  const Ledger::Key& away = any_new_key(scene);
  const std::array lost{scene.replicas(away.position)[0], scene.replicas(away.position)[1]};
  for (Machine* machine : lost) machine->kill();
  const Ledger::Key& home =
      scene.key_where([&](Position at) { return std::ranges::count_if(scene.replicas(at), &Machine::running) >= 2; });
  const Result<Ledger::Watch> refused = scene.transact({{appends(home), appends(away)}});
  REQUIRE_FALSE(refused);
  CHECK(refused.error().cause == Cause::kUnavailable);
  CHECK_THAT(refused.error().message, Contains("one of its keys is unavailable"));
  scene.commit({{appends(home)}});
  for (Machine* machine : lost) machine->start();
  scene.wait(5);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("The retry of a flush erases nothing newer, after a split too") {
  Scene scene;
  const Ledger::Key& key = any_new_key(scene);
  scene.commit({{appends(key)}});
  scene.fabric.script = [first = true](const Envelope& sent) mutable {
    return sent.as<Flush>() != nullptr && std::exchange(first, false) ? Fate::kHold : Fate::kPass;
  };
  CHECK(scene.await(scene.ledger.flush(scene.client(), key.position, 1)));
  scene.commit({{reads(key), appends(key)}});
  scene.join();
  scene.wait(4);
  scene.release();
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A key that is deleted between a merge and a split comes back at a higher revision") {
  Scene scene({.nodes = 5});
  const auto for_keys = [](const std::string& prefix, int count, const std::function<void(const std::string&)>& act) {
    for (int i = 0; i < count; ++i) act(prefix + std::to_string(i));
  };
  // Some logs get a floor that is above the revisions of all the other keys, and their neighbours none.
  for_keys("high", 10, [&](const std::string& key) {
    for (int i = 0; i < 5; ++i) scene.put(key, "v");
    scene.del(key);
  });
  for_keys("low", 100, [&](const std::string& key) { scene.put(key, "first"); });
  scene.begin_removing(scene.node(5));
  scene.until_stable();
  for_keys("low", 100, [&](const std::string& key) { scene.del(key); });
  scene.join();
  scene.wait(5);
  for_keys("low", 100, [&](const std::string& key) { scene.put(key, "second"); });
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A list of many pages leaves none behind, however it goes") {
  enum class End : std::uint8_t { kDeletedAtHome, kDeletedFromAfar, kExpired, kFlushed };
  const End end = GENERATE(End::kDeletedAtHome, End::kDeletedFromAfar, End::kExpired, End::kFlushed);
  const std::size_t elements = GENERATE(5, 200);
  CAPTURE(end, elements);
  Scene scene({.nodes = 4});
  const TwoLogs keys(scene, 3000);
  Ledger::Plan fill{std::vector(elements, appends(keys.away))};
  fill.actions.insert(fill.actions.begin(), reads(keys.home));
  scene.commit(fill);
  scene.commit({{reads(keys.home), reads(keys.away)}});

  using enum Ledger::Action::Verb;
  if (end == End::kDeletedAtHome) scene.commit({{{kDelete, &keys.away}}});
  if (end == End::kDeletedFromAfar) scene.commit({{reads(keys.home), {kDelete, &keys.away}}});
  if (end == End::kExpired) scene.commit({{{kExpire, &keys.away}}});
  if (end == End::kFlushed) CHECK(scene.await(scene.ledger.flush(scene.client(), keys.away.position, 1)));
  scene.world.run_for(5s);
  CHECK_THAT(scene.problems(), Equals(""));
  CHECK(scene.repair_and_verify().keys == 0);
}

TEST_CASE("A log whose term is lost while a backup pins it goes on being applied") {
  Scene scene;
  scene.put_everywhere("old");
  // Its head is not committed, so the pin has to wait.
  scene.fabric.script = [&scene](const Envelope& sent) {
    return sent.as<Append>() != nullptr && &sent.from == &scene.a.site() ? Fate::kDrop : Fate::kPass;
  };
  scene.begin(scene.client().execute_at(scene.a.id(), kKey, Operation::put("lost")));
  scene.world.run_for(1ms);
  const Position at = scene.ring()->place_of(kKey).position();
  const Result<Frozen> frozen =
      scene.await(scene.router().ask_for<Frozen>(Freeze{at, scene.ring()->epoch(), 1, 1s}, 1s));
  REQUIRE(frozen);
  scene.begin(scene.router().ask(Thaw{at, frozen->grant}, 1s));
  scene.world.run_for(1ms);
  scene.get_at(scene.b);
  scene.put_at(scene.b, "new");
  scene.put_at(scene.b, "newer");
  scene.fabric.script = nullptr;
  scene.settle();
  scene.get_at(scene.a);
  CHECK(scene.get(kKey) == "newer");
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A backup holds up no write for more than 100 ms, even if its client dies in the middle") {
  const bool dies = GENERATE(false, true);
  Scene scene({.nodes = 4});
  const TwoLogs keys(scene);
  Client& backer = scene.connect();
  if (dies) scene.fabric.script = all<Thaw>(Fate::kDrop);
  backer.spawn(ignore(scene.ledger.back_up(backer)));
  Duration longest{};
  for (int i = 0; i < 50; ++i) {
    const Instant began = scene.world.now();
    scene.commit({{appends(keys.home), appends(keys.away)}});
    longest = std::max(longest, scene.world.now() - began);
  }
  backer.kill();
  CHECK(scene.world.tally[Path::kFrozen] > 0);
  CHECK(scene.world.tally.backups == (dies ? 0 : 1));
  CHECK(longest.count() <= Duration(100ms).count());
  CHECK_THAT(scene.problems(), Equals(""));
}

}  // namespace
}  // namespace ringkv::sim
