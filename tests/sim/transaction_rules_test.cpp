// The rules of transactions.

#include "tests/sim/rules.hpp"

namespace ringkv::sim {
namespace {

// A transaction that commits, and whose other log cannot be told.
void leave_an_intent(Scene& scene, const TwoLogs& keys) {
  scene.fabric.script = all<Resolve, GetTxnStatus>(Fate::kDrop);
  scene.commit({{appends(keys.home), appends(keys.away)}});
}

// In a log that is neither's, and of which the home's owner has no copy.
const Ledger::Key& third_key(Scene& scene, const TwoLogs& keys) {
  return scene.key_where([&](Position position) {
    return scene.ring()->log_at(position) != scene.ring()->log_at(keys.away.position) &&
           std::ranges::count(scene.replicas(position), &keys.home_owner) == 0;
  });
}

// A reader locks `keys.away`, loses that lock with its coordinator, and gets `second` only after a write to both.
void lose_a_lock(Scene& scene, const TwoLogs& keys, const Ledger::Key& second, bool as_script) {
  const Ledger::Key &home = keys.home, &first = keys.away;
  scene.fabric.script = [&](const Envelope& sent) {
    const auto* lock = sent.as<Lock>();
    return lock != nullptr && lock->txn.home == home.position &&
                   std::ranges::count(lock->keys, second.name) + std::ranges::count(lock->shared_keys, second.name) > 0
               ? Fate::kDrop
               : Fate::kPass;
  };
  scene.begin(scene.ledger.run(scene.client(),
                               {.actions = {reads(home), reads(first), reads(second)}, .as_script = as_script}));
  scene.world.run_for(10ms);
  scene.replicas(first.position)[0]->kill();
  scene.commit({{appends(first), appends(second)}});
  scene.fabric.script = nullptr;
  scene.world.run_for(5s);
}

TEST_CASE("T1: a lock that was lost does not pass for held when its log grants another") {
  const auto schedule = [](Scene& scene) {
    // A script finds its keys one by one, so it asks that log twice.
    const TwoLogs keys(scene);
    const LogId log = scene.ring()->log_at(keys.away.position);
    lose_a_lock(scene, keys, scene.key_where([&](Position at) { return scene.ring()->log_at(at) == log; }), true);
  };
  check_needed(Rule::kT1, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T2: a reader that has lost one of its locks does not see half of a write") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    lose_a_lock(scene, keys, third_key(scene, keys), false);
  };
  check_needed(Rule::kT2, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T3: a node that takes over an intent does not serve the value from before it") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    leave_an_intent(scene, keys);
    keys.away_owner.kill();
    std::ignore = scene.transact({{reads(keys.away)}});
  };
  check_needed(Rule::kT3, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T4: a decision that was never committed is applied nowhere") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    scene.fabric.script = [&keys](const Envelope& sent) {
      return sent.as<Append>() != nullptr && &sent.from == &keys.home_owner.site() ? Fate::kDrop : Fate::kPass;
    };
    scene.begin(scene.ledger.run(scene.client(), {{appends(keys.home), appends(keys.away)}, keys.home_owner.id()}));
    scene.world.run_for(10ms);
    keys.home_owner.kill();
    scene.read_ledger();
  };
  check_needed(Rule::kT4, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T5: an intent whose home is silent is not dropped") {
  const auto schedule = [](Scene& scene) {
    leave_an_intent(scene, TwoLogs(scene));
    scene.world.run_for(10s);
    scene.fabric.script = nullptr;
    scene.read_ledger();
  };
  check_needed(Rule::kT5, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T6: a decision is still there for a log that asks late") {
  const auto schedule = [](Scene& scene) {
    leave_an_intent(scene, TwoLogs(scene));
    scene.world.run_for(10s);
    scene.fabric.script = all<Resolve>(Fate::kDrop);
    scene.read_ledger();
  };
  check_needed(Rule::kT6, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T7: a scan or a backup does not miss an intent, and a flush is not undone by one") {
  const auto [story, call] = GENERATE(table<std::string, Task<Status> (*)(Scene&, const Ledger::Key&)>({
      {"a scan", [](Scene& scene, const Ledger::Key& key) { return scene.ledger.scan(scene.client(), key, 1); }},
      {"a flush",
       [](Scene& scene, const Ledger::Key& key) { return scene.ledger.flush(scene.client(), key.position, 1); }},
      {"a backup", [](Scene& scene, const Ledger::Key&) { return scene.ledger.back_up(scene.client()); }},
  }));
  CAPTURE(story);
  const auto schedule = [call = call](Scene& scene) {
    const TwoLogs keys(scene);
    leave_an_intent(scene, keys);
    scene.world.after(1s, [&scene] { scene.fabric.script = nullptr; });
    CHECK(scene.await(call(scene, keys.away)));
    scene.settle();
    keys.away_owner.kill();
    scene.read_ledger();
  };
  check_needed(Rule::kT7, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T7: a scan does not miss a write whose transaction has let go of what it read") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    scene.commit({{appends(keys.home), appends(keys.away)}});
    scene.settle();
    scene.fabric.script = all_to<Done>(keys.home_owner, Fate::kHold);
    scene.begin(scene.ledger.run(scene.client(), {{appends(keys.home), reads(keys.away)}}));
    scene.world.run_for(10ms);
    scene.commit({{appends(keys.away)}});
    scene.world.run_for(1ms);
    scene.world.after(30ms, [&scene] {
      scene.fabric.script = nullptr;
      scene.fabric.release();
    });
    CHECK(scene.await(scene.ledger.scan(scene.client(), keys.home, 1)));
    scene.settle();
    scene.read_ledger();
  };
  check_needed(Rule::kT7, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T8: two writers do not share a lock") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    scene.fabric.script = all<Prepare>(Fate::kHold);
    for (const Ledger::Plan& plan : {Ledger::Plan{{appends(keys.home), appends(keys.away)}}, {{appends(keys.away)}}}) {
      scene.begin(scene.ledger.run(scene.client(), plan));
      scene.world.run_for(10ms);
    }
    scene.fabric.script = nullptr;
    scene.release();
    scene.read_ledger();
  };
  check_needed(Rule::kT8, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T9: two attempts that each hold the key that the other wants both commit") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    const auto must_commit = [&scene](const Result<Ledger::Watch>& done) {
      if (!done) scene.world.fail(done.error().message);
    };
    scene.fabric.script = all<Lock>(Fate::kHold);
    for (const auto& [own, other] : {std::pair(&keys.home, &keys.away), {&keys.away, &keys.home}})
      scene.client().spawn(then(scene.ledger.run(scene.client(), {{appends(*own), appends(*other)}}), must_commit));
    scene.world.run_for(10ms);
    scene.fabric.script = nullptr;
    scene.release();
    scene.until("both have committed", [&scene] { return scene.world.tally.transactions == 2; });
  };
  check_needed(Rule::kT9, {.nodes = 5}, schedule, "has held one of its keys for too long");
}

TEST_CASE("T10: KEYS does not miss a key that is still an intent") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    scene.fabric.script = all<Resolve, GetTxnStatus>(Fate::kHold);
    scene.commit({{appends(keys.home), appends(keys.away)}});
    scene.world.run_for(1ms);
    scene.world.after(100ms, [&scene] {
      scene.fabric.script = nullptr;
      scene.fabric.release();
    });
    CHECK(scene.await(scene.ledger.list(scene.client(), keys.home, false)));
    scene.read_ledger();
  };
  check_needed(Rule::kT10, {.nodes = 5}, schedule, kNotSerializable);
}

TEST_CASE("T10: a move does not part the intent of a flush from the keys that it is to erase") {
  const auto schedule = [](Scene& scene) {
    Ledger::Plan fill;
    for (int i = 0; i < 60; ++i) fill.actions.push_back(appends(scene.key_where([](Position) { return true; })));
    scene.commit(fill);
    scene.settle();
    scene.fabric.script = all<Resolve, GetTxnStatus>(Fate::kDrop);
    CHECK(scene.await(scene.ledger.flush_whole(scene.client(), *fill.actions.front().key, false, false)));
    scene.join();
    scene.world.run_for(8s);
    CHECK(scene.world.tally[Path::kFlushRecalled] > 0);
    scene.fabric.script = nullptr;
    scene.wait(4);
    scene.settle();
    scene.read_ledger();
  };
  check_needed(Rule::kT10, {.nodes = 3}, schedule, kNotSerializable);
}

TEST_CASE("T11: a script does not answer from a key that it has guessed to be absent") {
  const auto schedule = [](Scene& scene) {
    const TwoLogs keys(scene);
    const Ledger::Key& guessed = third_key(scene, keys);
    scene.commit({{appends(guessed)}});
    scene.commit({.actions = {reads(keys.home), reads(keys.away), reads(guessed)}, .as_script = true});
    CHECK(scene.world.tally[Path::kGuessed] > 0);
  };
  check_needed(Rule::kT11, {.nodes = 5}, schedule, kNotSerializable);
}

}  // namespace
}  // namespace ringkv::sim
