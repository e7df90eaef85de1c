#include "tests/sim/world.hpp"

#include <fmt/core.h>

#include "common/base/check.hpp"

namespace ringkv {
namespace {

constexpr std::uint64_t kMaxJobsInAnInstant = 1'000'000;

sim::World* current_world = nullptr;

}  // namespace

bool obeys(Rule rule) { return current_world->obeys(rule); }

void reached(Path path, std::uint64_t times) {
  current_world->tally[path] += times;
  current_world->trace("path", sim::name_of(path));
}

std::uint64_t times_reached(Path path) { return current_world->tally[path]; }

namespace sim {

World::World(RunOptions options) : random(Random(options.seed).next()), options_(std::move(options)) {
  RINGKV_CHECK(current_world == nullptr);
  current_world = this;
}

World::~World() { current_world = nullptr; }

bool World::run_until(const std::function<bool()>& done, Duration at_most) {
  const Instant limit = now() + at_most;
  std::uint64_t jobs_in_this_instant = 0;
  while (!failure_) {
    if (done()) return true;
    const Instant before = now();
    if (!scheduler.step(limit)) break;
    jobs_in_this_instant = now() == before ? jobs_in_this_instant + 1 : 0;
    if (jobs_in_this_instant > kMaxJobsInAnInstant) fail("something spins without letting time pass");
  }
  return false;
}

void World::run_for(Duration duration) {
  run_until([] { return false; }, duration);
}

void World::trace(std::string_view who, std::string_view what) const {
  if (!tracing()) return;
  options_.trace(fmt::format("{:11.6f} {:<8} {}", std::chrono::duration<double>(elapsed()).count(), who, what));
}

void World::count(Fault fault, std::string_view victim) {
  ++tally[fault];
  if (tracing()) trace("FAULT", fmt::format("{}: {}", name_of(fault), victim));
}

void World::fail(std::string why) {
  trace("FAILURE", why);
  if (!failure_) failure_ = std::move(why);
}

}  // namespace sim
}  // namespace ringkv
