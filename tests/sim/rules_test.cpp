// The rules of the log, of retries and of the disk.

#include "tests/sim/rules.hpp"

namespace ringkv::sim {
namespace {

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
