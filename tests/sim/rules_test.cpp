#include "tests/sim/stage.hpp"
#include "tests/support/catch.hpp"

// For each rule, a schedule that is harmless while the rule holds and that breaks linearizability without it. They go
// by the kinds of messages and not by seeds or times, so that they outlast changes to the protocol.

namespace ringkv::sim {
namespace {

using Script = std::function<Fate(const Envelope&)>;

constexpr const char* kKey = "key";

// The key, which does not exist yet, is on a, b and c, and a is its owner.
struct Scene : Stage {
  Scene(const Shape& shape, std::optional<Rule> without) : Stage(shape, without) {
    set(Tunables::Name::kPurgeAfterMs, 1);
  }

  // A sync pass would mend what the schedule sets up, so from here on there is none.
  void direct(Script script = nullptr) {
    fabric.script = [script = std::move(script)](const Envelope& sent) {
      if (sent.as<List>() != nullptr) return Fate::kDrop;
      return script ? script(sent) : Fate::kPass;
    };
  }
  void put_everywhere(const std::string& value) {
    put(kKey, value);
    world.run_for(10ms);
  }
  // Also purges its tombstone, if that is allowed.
  void repair_key() {
    world.run_for(10ms);
    std::ignore = require("repair", router().repair(ring()->place_of(kKey)));
  }
  void release() {
    fabric.release();
    world.run_for(10ms);
  }
  void get_at(const Machine& coordinator) { std::ignore = attempt_at(coordinator, kKey, Operation::get()); }
  void put_at(const Machine& coordinator, const std::string& value) {
    std::ignore = attempt_at(coordinator, kKey, Operation::put(value));
  }
  void get_without(Machine& lost) {
    lost.kill();
    get(kKey);
  }
  void begin_removing(const Machine& leaver) {
    begin(admin::remove(router(), {leaver.name()}, false, {}));
    until("the move begins", [this] { return ring()->moving(); });
  }
  void until_stable() {
    until("the move ends", [this] { return !ring()->moving(); });
    world.run_for(10ms);
  }

  Machine &a = *replicas(kKey)[0], &b = *replicas(kKey)[1], &c = *replicas(kKey)[2];
};

template <class Kind>
Script all(Fate fate) {
  return [fate](const Envelope& sent) { return sent.as<Kind>() != nullptr ? fate : Fate::kPass; };
}

template <class Kind>
Script all_to(const Machine& receiver, Fate fate) {
  return [&receiver, fate](const Envelope& sent) {
    return sent.as<Kind>() != nullptr && &sent.to == &receiver.site() ? fate : Fate::kPass;
  };
}

Script isolate(const Machine& machine) {
  return [&machine](const Envelope& sent) {
    return &sent.to == &machine.site() || &sent.from == &machine.site() ? Fate::kDrop : Fate::kPass;
  };
}

void check_needed(Rule rule, const Shape& shape, const std::function<void(Scene&)>& schedule) {
  {
    Scene scene(shape, std::nullopt);
    schedule(scene);
    scene.fabric.calm();
    scene.release();
    for (Machine& machine : scene.machines) {
      if (scene.is_member(machine)) machine.start();
    }
    scene.wait(scene.ring()->members().size());
    CHECK(scene.problems().empty());
    if (const auto& failure = scene.world.failure()) FAIL_CHECK(*failure);
  }
  Scene scene(shape, rule);
  schedule(scene);
  scene.check_history();
  const std::string failure = scene.world.failure().value_or("nothing went wrong");
  CAPTURE(failure);
  CHECK(failure.find("is not linearizable") != std::string::npos);
}

// The first attempt of a mutation is held up, and the client gets its answer from a later one.
void leave_a_duplicate(Scene& scene, const Operation& operation) {
  scene.direct([first = true](const Envelope& sent) mutable {
    return sent.as<Execute>() != nullptr && std::exchange(first, false) ? Fate::kHold : Fate::kPass;
  });
  CHECK(scene.attempt(kKey, operation));
}

// The move is held just short of its end.
void fill_for_removal(Scene& scene, const Machine& leaver) {
  scene.begin_removing(leaver);
  scene.fabric.script = all<Propose>(Fate::kDrop);
  scene.until("all arcs are filled",
              [&] { return scene.world.tally[Path::kArcFilled] >= scene.ring()->moving_arcs().size(); });
}

TEST_CASE("R1: an owner that missed its own removal serves no old value") {
  check_needed(Rule::kR1, {.nodes = 4}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.fabric.script = isolate(scene.a);
    scene.begin_removing(scene.a);
    scene.until_stable();
    scene.put(kKey, "new");
    scene.direct(all_to<Gossip>(scene.a, Fate::kDrop));
    scene.get_at(scene.a);
  });
}

TEST_CASE("R2: a write that a rival has overtaken is not acknowledged") {
  check_needed(Rule::kR2, {}, [](Scene& scene) {
    scene.put_everywhere("0");
    scene.direct(all<Write>(Fate::kHold));
    scene.begin(scene.connect().execute_at(scene.a.id(), kKey, Operation::incr()));
    scene.world.run_for(10ms);
    scene.direct(isolate(scene.a));
    CHECK(scene.attempt_at(scene.b, kKey, Operation::incr()));
    scene.direct();
    scene.release();
  });
}

TEST_CASE("R3: a late write does not replace a newer one") {
  check_needed(Rule::kR3, {}, [](Scene& scene) {
    scene.direct(all_to<Write>(scene.c, Fate::kHold));
    scene.put(kKey, "old");
    scene.direct(all_to<Write>(scene.b, Fate::kDrop));
    scene.put(kKey, "new");
    scene.direct();
    scene.release();
    scene.get_without(scene.a);
  });
}

TEST_CASE("R4: a value that a get found on a minority stays") {
  check_needed(Rule::kR4, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.direct(all<Write>(Fate::kDrop));
    scene.put_at(scene.a, "new");
    scene.direct(isolate(scene.c));
    scene.get_at(scene.b);
    scene.direct();
    scene.get_without(scene.a);
  });
}

TEST_CASE("R5: an owner does not show a write that it gave up on") {
  check_needed(Rule::kR5, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.direct(all<Write>(Fate::kDrop));
    scene.put_at(scene.a, "new");
    scene.get_at(scene.a);
    scene.direct();
    scene.get_without(scene.a);
  });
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

TEST_CASE("R9: a repair does not make two rival records both look chosen") {
  check_needed(Rule::kR9, {}, [](Scene& scene) {
    scene.direct(all<Write>(Fate::kDrop));
    scene.put_at(scene.a, "first");
    scene.a.kill();
    scene.put_at(scene.c, "rival");
    scene.c.kill();
    scene.a.start();
    scene.fabric.calm();
    scene.world.run_for(5s);
    scene.repair_key();
    scene.get(kKey);
    scene.direct();
    scene.c.start();
    scene.get_without(scene.a);
  });
}

TEST_CASE("R10: a write to an arc that is already filled reaches its new replicas") {
  check_needed(Rule::kR10, {.nodes = 4}, [](Scene& scene) {
    scene.put_everywhere("old");
    fill_for_removal(scene, scene.c);
    scene.direct([&](const Envelope& sent) {
      const bool lost = sent.as<Propose>() != nullptr || (sent.as<Write>() != nullptr && &sent.to != &scene.c.site());
      return lost ? Fate::kDrop : Fate::kPass;
    });
    scene.put_at(scene.a, "new");
    scene.direct();
    scene.until_stable();
    scene.get_without(scene.a);
  });
}

TEST_CASE("R11: what a cancelled move left on a node does not come back with the next") {
  check_needed(Rule::kR11, {.nodes = 4}, [](Scene& scene) {
    scene.direct();
    scene.begin_removing(scene.c);
    scene.put_everywhere("deleted");
    const Machine& gainer = *scene.replicas(kKey).back();

    // The gainer never hears of the stable ring between the two moves, and no read can do without it.
    scene.fabric.script = [&, stable = scene.ring()->epoch() + 1](const Envelope& sent) {
      if (sent.as<Read>() != nullptr && &sent.to == &scene.b.site()) return Fate::kDrop;
      const auto* gossip = sent.as<Gossip>();
      const bool tells = gossip != nullptr && gossip->ring && gossip->ring->epoch() == stable;
      const bool streams = sent.as<List>() != nullptr && sent.header.epoch < stable;
      return streams || (tells && &sent.to == &gainer.site()) ? Fate::kDrop : Fate::kPass;
    };
    std::ignore = scene.require("cancel", admin::cancel(scene.router()));
    scene.del(kKey);
    scene.repair_key();
    scene.begin_removing(scene.c);
    scene.until_stable();
    scene.get(kKey);
  });
}

TEST_CASE("R12: a replica that missed a delete does not bring the value back") {
  check_needed(Rule::kR12, {}, [](Scene& scene) {
    scene.put_everywhere("deleted");
    scene.c.kill();
    scene.del(kKey);
    scene.repair_key();
    scene.direct();
    scene.c.start();
    scene.get_without(scene.a);
  });
}

TEST_CASE("R13: a write that arrives after the purge does not bring the value back") {
  check_needed(Rule::kR13, {}, [](Scene& scene) {
    scene.direct(all_to<Write>(scene.c, Fate::kHold));
    scene.put(kKey, "deleted");
    scene.fabric.calm();
    scene.del(kKey);
    scene.repair_key();
    scene.direct();
    scene.release();
    scene.get_without(scene.a);
  });
}

TEST_CASE("R14: a duplicate that outlives the purge of its key does not count") {
  check_needed(Rule::kR14, {}, [](Scene& scene) {
    leave_a_duplicate(scene, Operation::incr());
    scene.fabric.calm();
    scene.del(kKey);
    scene.repair_key();
    scene.release();
    scene.get(kKey);
  });
}

TEST_CASE("R15: an owner that has been passed over serves no old value") {
  check_needed(Rule::kR15, {}, [](Scene& scene) {
    scene.put_everywhere("old");
    scene.direct(isolate(scene.a));
    scene.put(kKey, "new");
    scene.direct();
    scene.get_at(scene.a);
  });
}

TEST_CASE("R15: an owner that missed the end of a move serves no old value from an arc that it filled") {
  check_needed(Rule::kR15, {.nodes = 4}, [](Scene& scene) {
    scene.put_everywhere("old");
    fill_for_removal(scene, scene.c);
    scene.world.run_for(1s);
    scene.fabric.script = isolate(scene.a);
    scene.until_stable();
    scene.put(kKey, "new");
    scene.direct(all_to<Gossip>(scene.a, Fate::kDrop));
    scene.get_at(scene.a);
  });
}

TEST_CASE("sync: acknowledged writes survive a power cut of every node") {
  check_needed(Rule::kSync, {}, [](Scene& scene) {
    for (int i = 0; i < 200; ++i) scene.incr(kKey);
    for (Machine& machine : scene.machines) machine.cut_power();
    for (Machine& machine : scene.machines) machine.start();
    scene.get(kKey);
  });
}

}  // namespace
}  // namespace ringkv::sim
