#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// For each rule, a schedule that is harmless while the rule holds and that breaks a promise without it.

namespace ringkv::sim {
namespace {

constexpr const char* kNotSerializable = "not strictly serializable";

void check_needed(Rule rule, const Shape& shape, const std::function<void(Scene&)>& schedule,
                  const std::string& harm = "is not linearizable") {
  {
    Scene scene(shape, std::nullopt);
    schedule(scene);
    scene.fabric.calm();
    scene.release();
    for (Machine& machine : scene.machines) {
      if (scene.is_member(machine)) machine.start();
    }
    scene.wait(scene.ring()->members().size());
    CHECK_THAT(scene.problems(), Catch::Matchers::Equals(""));
  }
  Scene scene(shape, rule);
  schedule(scene);
  scene.check_history();
  const std::string failure = scene.world.failure().value_or("nothing went wrong");
  CAPTURE(failure);
  CHECK(failure.find(harm) != std::string::npos);
}

// The first attempt of a mutation is held up, and the client gets its answer from a later one.
void leave_a_duplicate(Scene& scene, const Operation& operation) {
  scene.fabric.script = [first = true](const Envelope& sent) mutable {
    return sent.as<Execute>() != nullptr && std::exchange(first, false) ? Fate::kHold : Fate::kPass;
  };
  CHECK(scene.attempt(kKey, operation));
}

const Ledger::Key& key_in(Scene& scene, const Span& span) {
  return scene.key_where([&span](Position position) { return span.contains(position); });
}

// One attempt, at the owner of the first.
void append_to_both(Scene& scene, const Ledger::Key& first, const Ledger::Key& second) {
  std::ignore = scene.transact({{appends(first), appends(second)}, scene.replicas(first.position)[0]->id()});
}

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

void cut_all_power(Scene& scene) {
  for (Machine& machine : scene.machines) machine.cut_power();
  for (Machine& machine : scene.machines) machine.start();
}

TEST_CASE("L1: an owner that missed its own removal serves no old value") {
  check_needed(Rule::kL1, {.nodes = 4}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = isolate(scene.a);
    scene.begin_removing(scene.a);
    scene.until_stable();
    scene.put(kKey, "new");
    scene.fabric.script = all_to<Gossip>(scene.a, Fate::kDrop);
    scene.get_at(scene.a);
  });
}

TEST_CASE("L2: a write that a rival has overtaken is not acknowledged") {
  check_needed(Rule::kL2, {}, [](Scene& scene) {
    scene.put_everywhere("0");
    scene.fabric.script = all<Append>(Fate::kHold);
    scene.begin(scene.connect().execute_at(scene.a.id(), kKey, Operation::incr()));
    scene.world.run_for(10ms);
    scene.fabric.script = isolate(scene.a);
    CHECK(scene.attempt_at(scene.b, kKey, Operation::incr()));
    scene.fabric.script = all_to<Append>(scene.a, Fate::kDrop);
    scene.release();
  });
}

TEST_CASE("L3: a replica that missed an entry does not pass for one that has it") {
  check_needed(Rule::kL3, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = all_to<Append>(scene.c, Fate::kDrop);
    scene.put(kKey, "new");
    scene.fabric.script = nullptr;
    scene.put(kNeighbour, "later");
    scene.world.run_for(10ms);
    scene.a.kill();
    scene.get_at(scene.c);
  });
}

TEST_CASE("L4: a replica that takes over has the writes that it missed") {
  check_needed(Rule::kL4, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = all_to<Append>(scene.c, Fate::kDrop);
    scene.put(kKey, "new");
    scene.a.kill();
    scene.get_at(scene.c);
  });
}

TEST_CASE("L5: a get does not show a write that only the coordinator has") {
  check_needed(Rule::kL5, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = all<Append>(Fate::kDrop);
    scene.begin(scene.connect().execute_at(scene.a.id(), kKey, Operation::put("new")));
    scene.world.run_for(10ms);
    scene.get_at(scene.a);
    scene.get_without(scene.a);
  });
}

TEST_CASE("L6: an entry that was never committed leaves no trace in the replica that had it") {
  check_needed(Rule::kL6, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = all<Append>(Fate::kDrop);
    scene.put_at(scene.a, "new");
    scene.fabric.script = isolate(scene.a);
    scene.get_at(scene.b);
    scene.fabric.script = nullptr;
    scene.settle();
    scene.get_at(scene.a);
    scene.get_without(scene.a);
  });
}

TEST_CASE("L7: an owner that has been passed over serves no old value") {
  check_needed(Rule::kL7, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = isolate(scene.a);
    scene.put(kKey, "new");
    scene.fabric.script = all_to<Append>(scene.a, Fate::kDrop);
    scene.get_at(scene.a);
  });
}

TEST_CASE("L7: an owner that missed the end of a move serves no old value from a log that it filled") {
  check_needed(Rule::kL7, {.nodes = 4}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.begin_removing(scene.c);
    scene.until_filled();
    scene.fabric.script = isolate(scene.a);
    scene.until_stable();
    scene.put(kKey, "new");
    scene.fabric.script = all_to<Gossip>(scene.a, Fate::kDrop);
    scene.get_at(scene.a);
  });
}

TEST_CASE("L8: an entry in two spans of its log is adopted whole or not at all") {
  const auto schedule = [](Scene& scene) {
    const RingPtr ring = scene.ring();
    const std::vector<Span> spans = ring->arc(ring->arc_at({0})).spans();
    REQUIRE(spans.size() == 2);
    scene.fabric.script = [](const Envelope& sent) {
      const auto begins_at_zero = [](const Run& run) { return run.parts.front().region.contains({0}); };
      const auto* runs = sent.as<Append>();
      return runs != nullptr && std::ranges::any_of(runs->parts, begins_at_zero) ? Fate::kDrop : Fate::kPass;
    };
    append_to_both(scene, key_in(scene, spans[0]), key_in(scene, spans[1]));
    scene.replicas(Position{0})[0]->kill();
    scene.fabric.script = nullptr;
    scene.read_ledger();
  };
  // A hashed ring, since there one arc wraps and so is two spans.
  check_needed(Rule::kL8, {.placement = {Placement::Kind::kMd5, 4, "{node}#{i}"}}, schedule, kNotSerializable);
}

TEST_CASE("L9: a move does not cut an entry in two") {
  const auto schedule = [](Scene& scene) {
    scene.join();
    scene.until_filled();
    const RingPtr ring = scene.ring();
    // Two arcs of one log, of which the joiner comes to own the first.
    const auto is_given = [&](ArcIndex arc) { return ring->replicas(arc).next[0] == scene.machines.back().id(); };
    ArcIndex given = 0;
    while (!is_given(given)) ++given;
    const ArcIndex kept = *std::ranges::find_if_not(ring->arcs_of(ring->log_of(given)), is_given);
    const Ledger::Key& stays = key_in(scene, ring->arc(kept).spans()[0]);
    Machine& owner = *scene.replicas(stays.position)[0];
    scene.fabric.script = all<Append, RequestPromise, Propose>(Fate::kDrop);
    append_to_both(scene, stays, key_in(scene, ring->arc(given).spans()[0]));
    scene.fabric.script = all<Append, RequestPromise>(Fate::kDrop);
    scene.until_stable();

    // Only the owner has the entry. It commits the piece that it keeps, and is gone before the other has a term.
    const LogId log = scene.ring()->log_at(stays.position);
    scene.fabric.script = [&owner, log](const Envelope& sent) {
      const auto* prepare = sent.as<RequestPromise>();
      return prepare == nullptr || (prepare->claim.log == log && &sent.from == &owner.site()) ? Fate::kPass
                                                                                              : Fate::kDrop;
    };
    CHECK(scene.transact({{reads(stays)}}));
    owner.kill();
    scene.fabric.script = nullptr;
    scene.read_ledger();
  };
  check_needed(Rule::kL9, {}, schedule, kNotSerializable);
}

TEST_CASE("L10: a write to a log that is already filled reaches its new replicas") {
  check_needed(Rule::kL10, {.nodes = 4}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.begin_removing(scene.c);
    scene.until_filled();
    scene.fabric.script = [&](const Envelope& sent) {
      const bool lost = sent.as<Propose>() != nullptr || (sent.as<Append>() != nullptr && &sent.to != &scene.c.site());
      return lost ? Fate::kDrop : Fate::kPass;
    };
    scene.put_at(scene.a, "new");
    scene.fabric.script = all<Append, Fetch>(Fate::kDrop);
    scene.until_stable();
    scene.get_without(scene.a);
  });
}

TEST_CASE("L11: a replica that catches up span by span does not pass on half of an entry") {
  const auto schedule = [](Scene& scene) {
    const RingPtr ring = scene.ring();
    const Ledger::Key &busy = key_in(scene, ring->arc(1).spans()[0]), &quiet = key_in(scene, ring->arc(2).spans()[0]);
    scene.c.kill();
    for (int i = 0; i < 50; ++i) scene.commit({{appends(busy)}});
    scene.settle();
    REQUIRE(scene.world.tally[Path::kLogOverflowed] > 0);

    // It can follow the entries of the quiet arc, and needs a snapshot of the busy one, which never comes.
    bool has_asked = false;
    scene.fabric.script = [&has_asked](const Envelope& sent) {
      has_asked |= sent.as<Fetch>() != nullptr;
      return sent.as<Fetch>() != nullptr ? Fate::kHold : Fate::kPass;
    };
    scene.c.start();
    scene.until("it begins to catch up", [&has_asked] { return has_asked; });
    scene.fabric.script = all<Append, Copy>(Fate::kDrop);
    scene.begin(scene.ledger.run(scene.client(), {{appends(busy), appends(quiet)}, scene.a.id()}));
    scene.world.run_for(10ms);
    scene.release();
    scene.a.kill();
    scene.fabric.script = nullptr;
    scene.read_ledger();
  };
  check_needed(Rule::kL11, {.logs = LogsSetting::kGathered, .limits = {.log_bytes = 2000}}, schedule, kNotSerializable);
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

TEST_CASE("R6: a late duplicate of an incr does not count") {
  check_needed(Rule::kR6, {}, [](Scene& scene) {
    leave_a_duplicate(scene, Operation::incr());
    scene.release();
    scene.get(kKey);
  });
}

TEST_CASE("R7: a late duplicate of a failed condition does not succeed") {
  check_needed(Rule::kR7, {}, [](Scene& scene) {
    scene.put_everywhere("taken");
    leave_a_duplicate(scene, Operation::put("mine", Condition::absent()));
    scene.del(kKey);
    scene.release();
    scene.get(kKey);
  });
}

TEST_CASE("R8: a duplicate that outlives its receipt does not count") {
  check_needed(Rule::kR8, {.limits = {.receipts = 1}}, [](Scene& scene) {
    leave_a_duplicate(scene, Operation::incr());
    scene.incr(kKey);
    scene.release();
    scene.get(kKey);
  });
}

TEST_CASE("R8: a duplicate that outlives its key and its receipt does not bring the key back") {
  check_needed(Rule::kR8, {}, [](Scene& scene) {
    leave_a_duplicate(scene, Operation::incr());
    scene.del(kKey);
    scene.world.run_for(2 * scene.shape().limits.receipt_age);
    scene.release();
    scene.get(kKey);
  });
}

TEST_CASE("sync: acknowledged writes survive a power cut of every node") {
  check_needed(Rule::kSync, {}, [](Scene& scene) {
    for (int i = 0; i < 200; ++i) scene.incr(kKey);
    cut_all_power(scene);
    scene.get(kKey);
  });
}

TEST_CASE("flush: writes that the journal has let go of survive a power cut of every node") {
  check_needed(Rule::kFlush, {.limits = {.journal_bytes = 2000}}, [](Scene& scene) {
    // Several times, since a disk may by chance keep what it had not flushed.
    for (int cuts = 0; cuts < 5 && !scene.world.failure(); ++cuts) {
      for (int i = 0; i < 20; ++i) scene.incr(kKey);
      scene.settle();
      cut_all_power(scene);
      scene.get(kKey);
      scene.check_history();
    }
    CHECK(scene.world.tally[Path::kCheckpoint] > 0);
  });
}

}  // namespace
}  // namespace ringkv::sim
