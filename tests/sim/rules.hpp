#pragma once

#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// For each rule there is a schedule that is harmless while the rule holds, and that breaks a promise without it.

namespace ringkv::sim {

inline constexpr const char* kNotSerializable = "not strictly serializable";

inline void check_needed(Rule rule, const Shape& shape, const std::function<void(Scene&)>& schedule,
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

}  // namespace ringkv::sim
