#include <set>

#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

constexpr std::uint32_t kFounders = 3;
constexpr Duration kLongEnoughToFound = 20s;

// Machines with `founders = 3`, none of them started. Cluster fails the run if it ever sees two first rings.
struct Fleet : Cluster {
  Fleet(std::size_t count, std::size_t seeds, std::uint64_t seed = 1) : Cluster({.seed = seed}) {
    launch({.nodes = 0, .seeds = seeds});
    while (machines.size() < count) add_machine().options.founders = kFounders;
  }

  // These count from 1, and include the last.
  void start(std::size_t first, std::size_t last) {
    for (std::size_t i = first; i <= last; ++i) machines[i - 1].start();
  }
  void wipe(std::size_t first, std::size_t last) {
    for (std::size_t i = first; i <= last; ++i) machines[i - 1].wipe();
  }
  // Between the first `count` machines and the rest.
  void split_after(std::uint32_t count) {
    fabric.script = [last = machines[count - 1].site().number](const Envelope& sent) {
      return (sent.from.number <= last) == (sent.to.number <= last) ? Fate::kPass : Fate::kDrop;
    };
  }

  bool serves(std::size_t members) {
    const auto is_done = [&] {
      return ring() && !ring()->moving() && ring()->members().size() == members &&
             std::ranges::all_of(machines, [this](const Machine& each) {
               return !each.running() || (is_member(each) && each.ready());
             });
    };
    return world.run_until(is_done, 2min);
  }
  // Those that are on a disk when there has been time to found one.
  std::size_t clusters() {
    world.run_for(kLongEnoughToFound);
    REQUIRE(world.failure().value_or("").empty());
    std::set<ClusterId> found;
    for (const Machine& machine : machines) {
      if (machine.ring()) found.insert(machine.ring()->spec().cluster);
    }
    return found.size();
  }
  bool has_logged(std::size_t number, std::string_view phrase) {
    return machines[number - 1].log().find(phrase) != std::string::npos;
  }
};

TEST_CASE("founders wait until all of them answer, and then found a cluster that others join") {
  Fleet fleet(5, GENERATE(3, 5));
  fleet.start(2, 5);
  CHECK(fleet.clusters() == 0);
  CHECK(fleet.has_logged(2, "waiting for a seed"));
  fleet.wipe(4, 5);
  fleet.start(1, 1);
  REQUIRE(fleet.serves(3));
  CHECK(fleet.ring()->spec().current.replicas == 3);
  CHECK(fleet.ring()->is_past_gate());
  fleet.start(4, 4);
  CHECK(fleet.serves(4));
}

TEST_CASE("founders on either side of a partition found nothing, though each side has enough") {
  Fleet fleet(6, 6);
  fleet.split_after(3);
  fleet.start(1, 6);
  CHECK(fleet.clusters() == 0);
  fleet.fabric.calm();
  CHECK(fleet.serves(6));
}

TEST_CASE("wiped founders found nothing while one that has its disk is away") {
  Fleet fleet(5, 5);
  fleet.start(1, 3);
  REQUIRE(fleet.serves(3));
  fleet.machines[0].kill();
  fleet.wipe(2, 3);
  fleet.start(2, 5);
  CHECK(fleet.clusters() == 1);
  CHECK_FALSE(fleet.machines[1].ring());
}

TEST_CASE("founders that are all wiped found nothing while a later seed is cut off") {
  Fleet fleet(4, 4);
  fleet.start(1, 4);
  REQUIRE(fleet.serves(4));
  fleet.split_after(3);
  fleet.wipe(1, 3);
  fleet.start(1, 3);
  CHECK(fleet.clusters() == 1);
  CHECK_FALSE(fleet.machines[0].ring());
}

TEST_CASE("founders that are all wiped found nothing once a member that is no seed has called them") {
  Fleet fleet(4, 3);
  fleet.start(1, 4);
  REQUIRE(fleet.serves(4));
  fleet.wipe(1, 3);
  fleet.start(1, 3);
  CHECK(fleet.clusters() == 1);
  CHECK(fleet.has_logged(1, "has called"));
  fleet.machines[3].kill();
  CHECK(fleet.clusters() == 1);
}

TEST_CASE("founders that have all been removed, and come back empty, found nothing") {
  Fleet fleet(6, 3);
  fleet.start(1, 6);
  REQUIRE(fleet.serves(6));
  REQUIRE(fleet.await(admin::remove(fleet.connect().router(), {"node1", "node2", "node3"}, false, {})));
  REQUIRE(fleet.serves(3));
  fleet.wipe(1, 3);
  fleet.start(1, 3);
  CHECK(fleet.clusters() == 1);
}

TEST_CASE("founders begin again if one loses its disk while they are reserved") {
  Fleet fleet(3, 3);
  fleet.fabric.script = [](const Envelope& sent) {
    return sent.as<Gossip>() != nullptr && sent.as<Gossip>()->ring ? Fate::kDrop : Fate::kPass;
  };
  fleet.start(1, 3);
  REQUIRE(fleet.clusters() == 0);
  REQUIRE(fleet.machines[0].describe().reservation);
  fleet.wipe(3, 3);
  fleet.world.run_for(1s);
  fleet.fabric.calm();
  fleet.start(3, 3);
  CHECK(fleet.serves(3));
}

TEST_CASE("founders make one cluster through loss, cuts and power cuts in the midst of it") {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    CAPTURE(seed);
    Fleet fleet(5, 3 + seed % 3, seed);
    Random& random = fleet.world.random;
    fleet.fabric.weather = {.loss = 0.002, .duplication = 0.1, .delay = 0.3, .worst_delay = 300ms};
    int reserves = 0;
    fleet.fabric.script = [&reserves](const Envelope& sent) {
      reserves += sent.as<Reserve>() != nullptr ? 1 : 0;
      return Fate::kPass;
    };
    fleet.start(1, 5);
    for (int faults = 0; faults < 4 && !fleet.ring(); ++faults) {
      const int due = reserves + 1 + static_cast<int>(random.below(6));
      REQUIRE(fleet.world.run_until([&] { return reserves >= due || fleet.ring(); }, 5min));
      Machine& victim = fleet.machines[random.below(5)];
      fleet.fabric.cut(victim.site(), fleet.machines[random.below(5)].site(), random.up_to(5s));
      victim.cut_power();
      fleet.world.run_for(random.up_to(2s));
      victim.start();
    }
    fleet.fabric.calm();
    REQUIRE(fleet.serves(5));
  }
}

}  // namespace
}  // namespace ringkv::sim
