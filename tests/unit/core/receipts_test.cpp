#include "node/commit/receipts.hpp"

#include "common/base/random.hpp"
#include "common/wire/codec.hpp"
#include "node/log/effects.hpp"
#include "tests/support/catch.hpp"
#include "tests/unit/core/one_key.hpp"

namespace ringkv {
namespace {

constexpr WallTime kToday(1000s);

// A log of one key, whose every entry commits at once. Each request takes a millisecond.
struct Key {
  Limits limits;
  Content content;
  PendingEntry entry;
  Instant now{1000s};
  std::map<std::string, std::string> stored;
  std::optional<Receipts> receipts{std::in_place, limits, entry};

  Message send(RequestId id, const Operation& operation = Operation::incr(), Finished finished = {}) {
    now += 1ms;
    if (const auto record = receipts->find(id)) return Executed{*decode<Outcome>(stored.at(*record))};
    if (const auto refused = receipts->refusal(id, kToday)) return *refused;
    const Outcome outcome = apply_to(content, operation, kToday);
    receipts->drop_finished(id.client, finished);
    receipts->add(id, {}, encode(outcome), now);
    receipts->forget_old(now);
    for_each_effect(entry.finish(), [this](const Effect& effect) {
      if (!effect.on_record()) return;
      stored[std::string(effect.key)] = effect.value;
      if (effect.kind == Effect::Kind::kErase) stored.erase(std::string(effect.key));
    });
    entry.clear();
    return Executed{outcome};
  }
  Outcome run(RequestId id, const Operation& operation = Operation::incr(), Finished finished = {}) {
    return std::get<Executed>(send(id, operation, finished)).outcome;
  }
  void begin_term() {
    receipts.emplace(limits, entry);
    for (const auto& [record, outcome] : stored) receipts->recall(record, now);
  }
};

}  // namespace

TEST_CASE("R6: a request that finds its receipt gets its first result again") {
  Key key;
  const Outcome first = key.run({kToday, 1, 0});
  CHECK(key.run({kToday, 2, 0}).number == 2);
  CHECK(key.run({kToday, 1, 0}) == first);
  CHECK(key.content.value == "2");
}

TEST_CASE("R7: the late duplicate of a failed condition fails too") {
  Key key;
  const Operation replace = Operation::put("late", Condition::present());
  CHECK_FALSE(key.run({kToday, 1, 0}, replace).ok());
  CHECK(key.run({kToday, 2, 0}, Operation::put("new")).ok());
  CHECK_FALSE(key.run({kToday, 1, 0}, replace).ok());
  CHECK(key.content.value == "new");
}

TEST_CASE("R8: a request whose receipt may have been dropped is refused, with a time that will do") {
  Key key{.limits = {.receipts = 1}};
  key.run({kToday, 1, 0});
  key.run({kToday, 2, 0});
  const WallTime time = std::get<IdRefused>(key.send({kToday, 1, 0})).use_time;
  CHECK(key.content.value == "2");
  CHECK(key.run({time, 1, 1}).number == 3);
}

TEST_CASE("An id from far in the future is refused, so that it cannot shut others out") {
  Key key;
  CHECK(std::get<IdRefused>(key.send({kToday + 24h, 1, 0})).use_time == kToday);
  CHECK(key.content == Content{});
  CHECK(key.stored.empty());
}

TEST_CASE("A client that reports what it has finished leaves one receipt") {
  Key key;
  for (std::uint64_t counter = 0; counter < 100; ++counter)
    key.run({kToday, 1, counter}, Operation::incr(), {0, counter});
  CHECK(key.stored.size() == 1);
  CHECK(key.entry.floor().forgotten == RequestId{});
}

TEST_CASE("However requests are duplicated and delayed across terms, none counts twice") {
  const std::uint64_t seed = GENERATE(range(1, 50));
  Random random(seed);
  Key key{.limits = {.receipts = 1 + random.below(6), .receipt_age = 20ms}};
  std::map<RequestId, Outcome> firsts;
  for (std::uint64_t step = 0; step < 300; ++step) {
    const std::uint64_t age = random.below(8), counter = step - std::min(step, age);
    const RequestId id{kToday - 1s + WallTime::duration(counter), random.below(2), counter};
    const Message answer = key.send(id);
    if (const auto* executed = std::get_if<Executed>(&answer)) {
      REQUIRE(firsts.try_emplace(id, executed->outcome).first->second == executed->outcome);
    }
    if (random.chance(0.05)) key.begin_term();
  }
  CHECK(key.content.revision == firsts.size());
  CHECK(firsts.size() > 50);
}

}  // namespace ringkv
