#include "tests/support/history/history.hpp"

#include <algorithm>

#include "common/base/random.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history/model.hpp"

namespace ringkv::history {
namespace {

using Verdict = Outcome::Verdict;

Error unknown() { return {Cause::kUnknown, "unknown"}; }
Error not_applied() { return {Cause::kUnavailable, "not applied"}; }
Outcome wrote(Revision revision) { return {.revision = revision}; }
Outcome counted(std::int64_t number, Revision revision) { return {.revision = revision, .number = number}; }
Outcome found(const char* value, Revision revision) { return {.revision = revision, .value = value}; }
Outcome expiring(const char* value, Revision revision) { return {.revision = revision, .value = value, .ttl = 1ms}; }
Outcome missed() { return {.verdict = Verdict::kNotFound}; }
Outcome refused(Revision revision) { return {.verdict = Verdict::kConditionFailed, .revision = revision}; }

Call call(int start, int end, Operation operation, Result<Outcome> result) {
  return {"k", std::move(operation), start * 1s, end * 1s, std::move(result)};
}
Call get(int start, int end, Result<Outcome> result) { return call(start, end, Operation::get(), std::move(result)); }
Call del(int start, int end, Result<Outcome> result) { return call(start, end, Operation::del(), std::move(result)); }
Call incr(int start, int end, Result<Outcome> result) { return call(start, end, Operation::incr(), std::move(result)); }
Call put(int start, int end, const char* value, Result<Outcome> result, Condition condition = {}) {
  return call(start, end, Operation::put(value, condition), std::move(result));
}
Call lease(int start, int end, const char* value, Result<Outcome> result) {
  return call(start, end, Operation::put(value, {}, Expiry::after(10s)), std::move(result));
}

struct Story {
  const char* title;
  std::vector<Call> calls;
};

TEST_CASE("The checker accepts what a correct store can do") {
  const std::vector<Story> stories{
      {"gets during a put see the old value, then the new",
       {put(0, 1, "a", wrote(1)), put(2, 9, "b", wrote(2)), get(3, 4, found("a", 1)), get(5, 6, found("b", 2))}},
      {"an unknown put never lands", {put(0, 1, "a", unknown()), get(2, 3, missed())}},
      {"an unknown put lands long after it was given up",
       {put(0, 1, "a", unknown()), put(2, 3, "b", wrote(1)), get(8, 9, found("a", 2))}},
      {"an unknown put shows only through a delete", {put(0, 1, "a", unknown()), del(2, 3, wrote(2))}},
      {"two of three unknown increments land",
       {incr(0, 1, unknown()), incr(0, 1, unknown()), incr(0, 1, unknown()), incr(2, 3, counted(3, 3))}},
      {"revisions leap after a delete", {put(0, 1, "a", wrote(1)), del(2, 3, wrote(2)), put(4, 5, "b", wrote(90))}},
      {"one of two rival creations wins",
       {put(0, 3, "a", refused(1), Condition::absent()), put(1, 2, "b", wrote(1), Condition::absent())}},
      {"a slow miss fits between a delete and a put",
       {put(0, 1, "a", wrote(1)), get(2, 9, missed()), del(3, 4, wrote(2)), put(5, 6, "b", wrote(3))}},
      {"a fast clock expires a value early", {lease(0, 1, "a", wrote(1)), get(2, 3, missed())}},
      {"a counter starts again after it expired", {lease(0, 1, "7", wrote(1)), incr(2, 3, counted(1, 3))}},
  };
  for (const Story& story : stories) {
    CAPTURE(story.title);
    CHECK(find_violation({story.calls}).value_or("").empty());
  }
}

TEST_CASE("The checker rejects what a correct store cannot do") {
  const std::vector<Story> stories{
      {"a stale read", {put(0, 1, "a", wrote(1)), put(2, 3, "b", wrote(2)), get(4, 5, found("a", 1))}},
      {"a lost write", {put(0, 1, "a", wrote(1)), get(2, 3, missed())}},
      {"a read from the future", {get(0, 1, found("a", 1)), put(2, 3, "a", wrote(1))}},
      {"a read of an unknown put from the future", {get(0, 1, found("a", 1)), put(2, 3, "a", unknown())}},
      {"a value that is seen and then unseen",
       {put(0, 9, "a", unknown()), get(1, 2, found("a", 1)), get(3, 4, missed())}},
      {"a put that was not applied shows", {put(0, 1, "a", not_applied()), get(2, 3, found("a", 1))}},
      {"an increment that was not applied counts", {incr(0, 1, not_applied()), incr(2, 3, counted(2, 2))}},
      {"an increment counts twice", {incr(0, 1, counted(1, 1)), get(2, 3, found("2", 2))}},
      {"an unknown increment counts twice", {incr(0, 1, unknown()), incr(2, 3, counted(3, 3))}},
      {"a put lands twice", {put(0, 1, "a", unknown()), get(2, 3, found("a", 1)), get(4, 5, found("a", 2))}},
      {"two puts share a revision", {put(0, 3, "a", wrote(1)), put(1, 2, "b", wrote(1))}},
      {"a revision falls after a delete", {put(0, 1, "a", wrote(5)), del(2, 3, wrote(6)), put(4, 5, "b", wrote(1))}},
      {"two rival creations win",
       {put(0, 3, "a", wrote(1), Condition::absent()), put(1, 2, "b", wrote(2), Condition::absent())}},
      {"a put at an old revision wins",
       {put(0, 1, "a", wrote(1)), put(2, 3, "b", wrote(2)), put(4, 5, "c", wrote(3), Condition::at_revision(1))}},
      {"a condition that holds fails", {put(0, 1, "a", wrote(1)), put(2, 3, "b", refused(1), Condition::present())}},
      {"a put whose condition failed lands later",
       {put(0, 1, "a", wrote(1)), put(2, 3, "b", refused(1), Condition::absent()), del(4, 5, wrote(2)),
        get(6, 7, found("b", 3))}},
      {"a deleted key comes back", {put(0, 1, "a", wrote(1)), del(2, 3, wrote(2)), get(4, 5, found("a", 1))}},
      {"an expired key comes back", {lease(0, 1, "a", wrote(1)), get(2, 3, missed()), get(4, 5, expiring("a", 1))}},
      {"a value loses its expiry", {lease(0, 1, "a", wrote(1)), get(2, 3, found("a", 1))}},
  };
  for (const Story& story : stories) {
    CAPTURE(story.title);
    CHECK(find_violation({story.calls}));
  }
}

TEST_CASE("With a bound on the clocks, a value expires neither early nor late") {
  const auto passes = [](const Call& read) {
    return !find_violation({.calls = {lease(0, 1, "a", wrote(1)), read}, .expiry = {1s, 1s}});
  };
  CHECK_FALSE(passes(get(7, 8, missed())));
  CHECK(passes(get(9, 10, missed())));
  CHECK(passes(get(11, 12, expiring("a", 1))));
  CHECK_FALSE(passes(get(13, 14, expiring("a", 1))));
}

TEST_CASE("A scan returns a key once, as a get would") {
  const auto passes = [](const Sweep& sweep) {
    return !find_violation({{put(0, 1, "a", wrote(1)), put(2, 3, "b", wrote(2)), del(8, 9, wrote(3))}, {sweep}});
  };
  const Item current{"k", "b", 2};
  CHECK(passes({"", 4s, 5s, {current}}));
  CHECK(passes({"", 4s, 9s, {}}));
  CHECK(passes({"other", 4s, 5s, {}}));
  CHECK(passes({.start = 4s, .end = 5s, .complete = false}));
  CHECK_FALSE(passes({"", 4s, 5s, {}}));
  CHECK_FALSE(passes({"", 4s, 5s, {current, current}}));
  CHECK_FALSE(passes({"other", 4s, 5s, {current}}));
  CHECK_FALSE(passes({"", 4s, 5s, {{"k", "a", 1}}}));
  CHECK_FALSE(passes({"", 4s, 5s, {current, {"never put", "a", 1}}}));
}

TEST_CASE("A counter-example shows the calls that clash") {
  const History history{{put(0, 1, "a", wrote(1)), put(2, 3, "b", not_applied()), get(4, 5, found("b", 2))}};
  CHECK(find_violation(history).value_or("") == R"(key "k" is not linearizable
the longest order ends with:
  0.000000 to 1.000000 s  put "a" -> ok, revision 1
the key is then "a" at revision 1, and these cannot follow:
  4.000000 to 5.000000 s  get -> "b", revision 2
mutations that failed before:
  2.000000 to 3.000000 s  put "b" -> not applied
)");
}

// A correct register. Call i takes effect at i milliseconds, somewhere inside an interval that overlaps many others.
class Register {
 public:
  Register(std::uint64_t seed, double doubt) : random_(seed), doubt_(doubt) {}

  History run(int count) {
    History history;
    for (int i = 0; i < count; ++i) {
      Call next{"k", choose(i), i * 1ms - random_.up_to(20ms), i * 1ms + random_.up_to(20ms)};
      const bool in_doubt = random_.chance(doubt_);
      if (!in_doubt) next.result = perform(next.operation);
      if (in_doubt && random_.chance(0.5)) perform(next.operation);
      history.calls.push_back(std::move(next));
    }
    return history;
  }

 private:
  Operation choose(int i) {
    const std::string value = "v" + std::to_string(i);
    switch (random_.below(8)) {
      case 0: return Operation::put(value);
      case 1: return Operation::put(value, Condition::absent());
      case 2: return Operation::put(value, Condition::at_revision(revision_));
      case 3: return Operation::del();
      case 4: return Operation::incr();
      default: return Operation::get();
    }
  }

  Outcome perform(const Operation& operation) {
    if (operation.condition.kind == (value_ ? Condition::Kind::kAbsent : Condition::Kind::kRevision)) {
      return refused(value_ ? revision_ : 0);
    }
    if (!value_ && random_.chance(0.1)) revision_ += 50;  // As when other keys raise the floor.
    if (operation.kind == Operation::Kind::kPut) {
      value_ = operation.value;
      return wrote(++revision_);
    }
    if (operation.kind == Operation::Kind::kIncrement) {
      const std::optional<std::int64_t> counter = as_counter(value_.value_or("0"));
      if (!counter) return {.verdict = Verdict::kNotAnInteger, .revision = revision_};
      value_ = std::to_string(*counter + 1);
      return counted(*counter + 1, ++revision_);
    }
    if (!value_) return missed();
    if (!operation.mutates()) return found(value_->c_str(), revision_);
    value_.reset();
    return wrote(++revision_);
  }

  Random random_;
  double doubt_;
  std::optional<std::string> value_;
  Revision revision_ = 0;
};

TEST_CASE("Random histories of a correct register pass, however many outcomes are unknown") {
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    CAPTURE(seed);
    CHECK(find_violation(Register(seed, 0.1 * static_cast<double>(seed % 6)).run(300)).value_or("").empty());
  }
}

TEST_CASE("One stale read among 200,000 calls on one key is found") {
  History history = Register(1, 0.002).run(200'000);
  REQUIRE(find_violation(history).value_or("").empty());

  Call stale = *std::ranges::find_if(history.calls, [](const Call& old) { return old.result && old.result->value; });
  stale.start = stale.end = 150s;
  history.calls.push_back(stale);
  CHECK(find_violation(history).value_or("").find(describe(stale)) != std::string::npos);
}

}  // namespace
}  // namespace ringkv::history
