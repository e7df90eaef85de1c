#include "node/register/receipts.hpp"

#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

constexpr WallTime kToday(1000s);

struct Key {
  Record record;
  Limits limits;

  Message send(RequestId id, Operation operation = Operation::incr(), Finished finished = {}) {
    const Execute request{"key", std::move(operation), id, finished};
    Message answer = apply_once(record, request, kToday);
    trim_receipts(record, request, kToday, limits);
    return answer;
  }
  Outcome run(RequestId id, Operation operation = Operation::incr(), Finished finished = {}) {
    return std::get<Executed>(send(id, std::move(operation), finished)).outcome;
  }
};

}  // namespace

TEST_CASE("R6: a request that finds its receipt gets its first result again") {
  Key key;
  const Outcome first = key.run({kToday, 1, 0});
  CHECK(key.run({kToday, 2, 0}).number == 2);
  CHECK(key.run({kToday, 1, 0}) == first);
  CHECK(key.record.content.value == "2");
}

TEST_CASE("R7: the late duplicate of a failed condition fails too") {
  Key key;
  const Operation replace = Operation::put("late", Condition::present());
  CHECK_FALSE(key.run({kToday, 1, 0}, replace).ok());
  CHECK(key.run({kToday, 2, 0}, Operation::put("new")).ok());
  CHECK_FALSE(key.run({kToday, 1, 0}, replace).ok());
  CHECK(key.record.content.value == "new");
}

TEST_CASE("R8: a request whose receipt may have been dropped is refused, with a time that will do") {
  Key key{.limits = {.receipts = 1}};
  key.run({kToday, 1, 0});
  key.run({kToday, 2, 0});
  const WallTime time = std::get<IdRefused>(key.send({kToday, 1, 0})).use_time;
  CHECK(key.record.content.value == "2");
  CHECK(key.run({time, 1, 1}).number == 3);
}

TEST_CASE("An id from far in the future is refused, so that it cannot shut others out") {
  Key key;
  CHECK(std::get<IdRefused>(key.send({kToday + 24h, 1, 0})).use_time == kToday);
  CHECK(key.record == Record{});
}

TEST_CASE("A client that reports what it has finished keeps its records small") {
  Key key;
  for (std::uint64_t counter = 0; counter < 100; ++counter)
    key.run({kToday, 1, counter}, Operation::incr(), {0, counter});
  CHECK(key.record.receipts.size() == 1);
  CHECK(key.record.forgotten == RequestId{});
}

TEST_CASE("However requests are duplicated, delayed and purged, none counts twice") {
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
    if (random.chance(0.05)) key.record = Record::absent(key.record.floor());  // R14.
  }
  CHECK(key.record.content.revision == firsts.size());
  CHECK(firsts.size() > 50);
}

}  // namespace ringkv
