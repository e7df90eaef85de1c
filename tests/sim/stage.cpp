#include "tests/sim/stage.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "common/base/check.hpp"

namespace ringkv::sim {
namespace {

RunOptions options_for(std::optional<Rule> without) {
  RunOptions options{.without = without};
  if (std::getenv("RINGKV_TRACE") != nullptr) options.trace = [](const std::string& line) { std::puts(line.c_str()); };
  return options;
}

}  // namespace

Stage::Stage(const Shape& shape, std::optional<Rule> without, Duration latency)
    : Cluster(options_for(without)), client_(open(shape, latency)) {}

Client& Stage::open(const Shape& shape, Duration latency) {
  fabric.weather.latency = latency;
  launch(shape);
  found();
  return connect();
}

std::vector<Machine*> Stage::replicas(const std::string& key) { return replicas(ring()->place_of(key).position()); }

std::vector<Machine*> Stage::replicas(Position position) {
  std::vector<NodeId> ids;
  std::ranges::copy(ring()->replicas_of(ring()->log_at(position)).current, std::back_inserter(ids));
  for (const NodeId id : ring()->replicas(ring()->arc_at(position)).all) {
    if (!contains(ids, id)) ids.push_back(id);
  }
  std::vector<Machine*> holders;
  for (const NodeId id : ids) {
    holders.push_back(&*std::ranges::find(machines, ring()->find(id)->name, &Machine::name));
  }
  return holders;
}

Result<Outcome> Stage::attempt(const std::string& key, const Operation& operation) {
  return await(client_.execute(key, operation));
}

Result<Outcome> Stage::attempt_at(const Machine& coordinator, const std::string& key, const Operation& operation) {
  for (int tries = 3;;) {  // Its first ballot may be too low.
    Result<Outcome> outcome = await(client_.execute_at(coordinator.id(), key, operation));
    if (outcome || outcome.error().cause == Cause::kUnknown || --tries == 0) return outcome;
  }
}

void Stage::put(const std::string& key, const std::string& value, Expiry expiry) {
  std::ignore = require("put " + key, client_.execute(key, Operation::put(value, {}, expiry)));
}

void Stage::del(const std::string& key) { std::ignore = require("del " + key, client_.execute(key, Operation::del())); }

std::string Stage::get(const std::string& key) {
  const Result<Outcome> outcome = require("get " + key, client_.execute(key, Operation::get()));
  return outcome ? outcome->value.value_or(std::string(kAbsent)) : world.failure().value_or("");
}

std::int64_t Stage::incr(const std::string& key) {
  const Result<Outcome> outcome = require("incr " + key, client_.execute(key, Operation::incr()));
  return outcome ? outcome->number : 0;
}

void Stage::load(int count, Expiry expiry) {
  for (int i = 0; i < count; ++i) put(fmt::format("key{}", i), fmt::format("v{}", history.calls.size()), expiry);
}

const Ledger::Key& Stage::key_where(const std::function<bool(Position)>& wanted, std::size_t element_bytes) {
  for (int i = 0;; ++i) {
    RINGKV_CHECK(i < 1'000'000);
    const std::string name = fmt::format("{}.{}", ledger.keys().size(), i);
    if (wanted(ring()->place_of(name).position())) return ledger.add_key(*ring(), {1, name}, element_bytes);
  }
}

void Stage::commit(Ledger::Plan plan) { std::ignore = require("a transaction", ledger.run(client_, std::move(plan))); }
void Stage::read_ledger() { std::ignore = require("a read of the ledger", ledger.read_all(client_)); }

Machine& Stage::join() {
  Machine& joiner = add_machine();
  joiner.start();
  return joiner;
}

void Stage::set(const ClusterSetting& setting, std::uint64_t value) {
  std::ignore = require("cluster set", admin::tune(router(), setting, value));
  world.run_for(3s);  // For the gossip.
}

void Stage::wait(std::size_t members) {
  std::ignore = require("cluster wait", admin::wait(router(), members, {.deadline = world.now() + 5min}));
}

admin::Audit Stage::repair_and_verify() {
  std::ignore = require("cluster repair", admin::repair(router(), {}));
  const Result<admin::Audit> audit = require("cluster verify", admin::verify(router(), {}));
  return audit ? *audit : admin::Audit{};
}

void Stage::until(std::string_view what, const std::function<bool()>& done) {
  if (!world.run_until(done, 5min)) world.fail(fmt::format("waited in vain until {}", what));
}

std::string Stage::problems() {
  check_history();
  check_clean();
  return world.failure().value_or("");
}

}  // namespace ringkv::sim
