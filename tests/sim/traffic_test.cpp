#include "common/wire/long_reads.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// What must not cost a message for each page, a run for each retry, or a ring for each member.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

TEST_CASE("A transaction reads a collection of another log in blocks of pages") {
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene, 400);
  for (int i = 0; i < 150; ++i) scene.commit({{appends(keys.away)}});
  int peeks = 0;
  scene.fabric.script = [&peeks](const Envelope& sent) {
    peeks += sent.as<Peek>() != nullptr ? 1 : 0;
    return Fate::kPass;
  };
  scene.commit({{appends(keys.home), reads(keys.away)}});
  CHECK(peeks > 0);
  CHECK(peeks < 15);
  scene.fabric.script = nullptr;
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A long read is waited for, and runs once") {
  Scene scene({.nodes = 5});
  const TwoLogs keys(scene, 400);
  for (int i = 0; i < 1500; ++i) scene.commit({{appends(keys.away)}});
  scene.fabric.weather.latency = 30ms;
  scene.settle();
  int sent_as_long = 0;
  scene.fabric.script = [&sent_as_long](const Envelope& sent) {
    sent_as_long += sent.as<Transact>() != nullptr && sent.as<Transact>()->long_read ? 1 : 0;
    return Fate::kPass;
  };
  const Instant began = scene.world.now();
  scene.commit({{reads(keys.home), reads(keys.away)}});
  CHECK(scene.world.now() - began > 2s);
  CHECK(sent_as_long == 1);
  scene.fabric.script = nullptr;
  scene.fabric.weather.latency = 100us;
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A join tells the members how the ring has changed, and not the ring") {
  Scene scene({.nodes = 12, .placement = {}});
  std::size_t patches = 0, rings = 0;
  scene.fabric.script = [&](const Envelope& sent) {
    const auto count = [&](const auto* body) {
      patches += body != nullptr && body->patch ? 1 : 0;
      rings += body != nullptr && body->ring && &sent.to != &scene.machines.back().site() ? 1 : 0;
    };
    count(sent.as<Gossip>());
    count(sent.as<Propose>());
    return Fate::kPass;
  };
  scene.join();
  scene.until("it has joined", [&] { return scene.ring()->members().size() == 13 && !scene.ring()->moving(); });
  scene.settle();
  CHECK(patches >= 4 * 11);
  CHECK(rings < patches / 4);
}

}  // namespace
}  // namespace ringkv::sim
