#include <vector>

#include "tests/sim/run.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

std::vector<std::string> trace_of(std::uint64_t seed) {
  std::vector<std::string> lines;
  std::ignore = run({.seed = seed, .trace = [&](const std::string& line) { lines.push_back(line); }});
  return lines;
}

TEST_CASE("One seed gives the same trace twice") {
  const std::uint64_t seed = GENERATE(1, 2, 3, 4, 5);
  CAPTURE(seed);
  const std::vector<std::string> first = trace_of(seed);
  const std::vector<std::string> other = trace_of(seed + 100);  // Also stirs the heap, in case addresses matter.
  const std::vector<std::string> again = trace_of(seed);
  for (std::size_t line = 0; line < std::min(first.size(), again.size()); ++line) {
    if (first[line] != again[line]) FAIL(first[line] + "\nbecame\n" + again[line]);
  }
  CHECK(first.size() == again.size());
  CHECK_FALSE((first == other));
}

// The schedules of rules_test.cpp cover every rule. This shows that the random faults and their checks still bite.
TEST_CASE("Without a rule that is often needed, one of the first 1,000 seeds fails") {
  using enum Rule;
  const Rule rule = GENERATE(kL2, kL3, kL4, kL5, kL6, kT3, kT4, kT5, kT7, kT8, kT10, kT11, kM2, kM3, kH3, kR6, kR7, kR8,
                             kSync, kFlush);
  CAPTURE(name_of(rule));
  std::uint64_t seed = 1;
  while (seed <= 1000 && !run({.seed = seed, .without = rule}).failure) ++seed;
  CHECK(seed <= 1000);
}

}  // namespace
}  // namespace ringkv::sim
