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

}  // namespace
}  // namespace ringkv::sim
