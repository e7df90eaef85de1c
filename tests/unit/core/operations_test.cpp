#include "tests/support/catch.hpp"
#include "tests/unit/core/one_key.hpp"

namespace ringkv {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;
using Verdict = Outcome::Verdict;

constexpr WallTime kNow(1000s);

Content holding(std::string value) { return {std::move(value), 7, kNow + 10s}; }

}  // namespace

TEST_CASE("An edit raises the revision and keeps the deadline") {
  const auto [before, operation, after] = GENERATE(table<std::string, Operation, std::string>({
      {"41", Operation::incr(), "42"},
      {"0.1", Operation::incr_float("0.2"), "0.3"},
      {"5.0e3", Operation::incr_float("-2e2"), "4800"},
      {"ab", Operation::append("c"), "abc"},
      {"abc", Operation::overwrite(1, "X"), "aXc"},
      {"a", Operation::overwrite(2, "c"), "a\0c"s},
      {"a", Operation::put("b", Condition::equals("a"), Expiry::keep()), "b"},
  }));
  Content content = holding(before);
  CHECK(apply_to(content, operation, kNow).revision == 8);
  CHECK(content == Content{after, 8, kNow + 10s});
}

TEST_CASE("Any verdict but ok leaves the content as it was") {
  const auto [before, operation, verdict] = GENERATE(table<std::string, Operation, Verdict>({
      {"007", Operation::incr(), Verdict::kNotAnInteger},
      {"9223372036854775807", Operation::incr(), Verdict::kOverflow},
      {"1 ", Operation::incr_float("1"), Verdict::kNotAFloat},
      {"1", Operation::incr_float("nan"), Verdict::kNotAFloat},
      {"1", Operation::incr_float("inf"), Verdict::kOverflow},
      {"a", Operation::overwrite(kMaxValueBytes, "b"), Verdict::kTooLarge},
      {"a", Operation::overwrite(-1, "b"), Verdict::kTooLarge},
      {"a", Operation::del(Condition::equals("b")), Verdict::kConditionFailed},
      {"a", Operation::sequence({Operation::del()}, Condition::at_revision(6)), Verdict::kConditionFailed},
      {"a", Operation::sequence({Operation::overwrite(9 * kMiB, "b"), Operation::get(), Operation::get()}),
       Verdict::kTooLarge},
  }));
  Content content = holding(before);
  CHECK(apply_to(content, operation, kNow).verdict == verdict);
  CHECK(content == holding(before));
}

TEST_CASE("Conditions on the deadline count none as later than any") {
  using enum Condition::Kind;
  const auto [kind, sooner, later, without] = GENERATE(table<Condition::Kind, bool, bool, bool>({
      {kNoDeadline, false, false, true},
      {kHasDeadline, true, true, false},
      {kExtendsLife, false, true, false},
      {kShortensLife, true, false, true},
      {kShortensDeadline, true, false, false},
  }));
  const auto holds = [condition = Condition{kind}](Content content, std::chrono::seconds ttl) {
    return apply_to(content, Operation::set_expiry(Expiry::after(ttl), condition), kNow).ok();
  };
  CHECK(holds(holding("v"), 5s) == sooner);
  CHECK(holds(holding("v"), 20s) == later);
  CHECK(holds({.value = "v"}, 5s) == without);
}

TEST_CASE("A mutation's outcome, which is kept as a receipt, carries a value only when asked") {
  Content content = holding("old");
  CHECK_FALSE(apply_to(content, Operation::append("er"), kNow).value);
  CHECK(apply_to(content, Operation::inspect(), kNow) ==
        Outcome{.revision = 8, .number = 5, .ttl = 10s, .deadline = kNow + 10s});
  Operation swap = Operation::put("new");
  swap.returns_previous = true;
  CHECK(apply_to(content, swap, kNow).value == "older");
}

TEST_CASE("A watch sees an absent key come and go") {
  Content content{.revision = 7};
  const Operation guarded =
      Operation::sequence({}, Condition::unchanged_since(apply_to(content, Operation::watch(), kNow).revision));
  CHECK(apply_to(content, guarded, kNow).ok());
  apply_to(content, Operation::sequence({Operation::put("v"), Operation::del()}), kNow);
  CHECK(apply_to(content, guarded, kNow).verdict == Verdict::kConditionFailed);
}

TEST_CASE("A sequence goes on past a failed step, and no step sees an expired value") {
  Content content = holding("text");
  const Operation sequence =
      Operation::sequence({Operation::incr(), Operation::set_expiry(Expiry::at(kNow)), Operation::incr()});
  const Outcome outcome = apply_to(content, sequence, kNow);
  CHECK(outcome.steps.at(0).verdict == Verdict::kNotAnInteger);
  CHECK(content == Content{"1", outcome.revision});
  CHECK(sequence.mutates());
  CHECK_FALSE(Operation::sequence({Operation::get(), Operation::inspect()}).mutates());
}

}  // namespace ringkv
