#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv::test {
namespace {

void check_even(const History& history, std::size_t least_steps) {
  CHECK(history.skews.size() >= least_steps);
  CHECK(history.quantile(1) <= 1.02);
  CHECK(history.quantile(0.9) <= 1.01);
}

TEST_CASE("balanced: shares stay even while a ring grows to 100 nodes, shrinks and grows again") {
  const auto [max_weight, zones] = GENERATE(table<std::uint64_t, std::uint64_t>({{1, 0}, {3, 0}, {1, 3}}));
  CAPTURE(max_weight, zones);
  History history{.recruiter = {.max_weight = max_weight, .zones = zones}};
  history.resize(100);
  check_even(history, 90);
  if (max_weight > 1 || zones > 0) return;
  history.resize(4);
  // Leaves must not pile up tokens, or the arcs get too short for a joiner.
  CHECK(history.layout.tokens.size() < 4 * 2 * 128);
  history.resize(10);
  check_even(history, 199);
}

TEST_CASE("balanced: shares stay even through 200 random joins and leaves") {
  History history{.recruiter = {.max_weight = GENERATE(1U, 3U), .random = Random(2)}};
  CAPTURE(history.recruiter.max_weight);
  history.resize(10);
  history.churn(200);
  check_even(history, 150);
}

TEST_CASE("balanced: zones end up even in whatever order they fill, and after a leave") {
  const std::string zones = GENERATE("aabbcc", "aaabbbccc", "abababccc", "abcdabcd", "aabb");
  CAPTURE(zones);
  std::vector<Member> members = Recruiter{}.next(zones.size());
  for (std::size_t i = 0; i < zones.size(); ++i) members[i].zone = zones[i];
  const Layout layout = must(found({}, members, 3));
  CHECK(skew_of(layout) <= 1.01);
  // With more zones than replicas, the leaver's partner in its zone must take some keys whatever its share.
  CHECK(skew_of(without({}, layout, 0)) <= (Zones(members).count <= 3 ? 1.02 : 1.05));
}

TEST_CASE("balanced: a member whose weight asks for a full copy or more gets one, and the others share the rest") {
  const std::string weights = GENERATE("3111", "1311", "2111", "11112", "3222", "113123");
  CAPTURE(weights);
  std::vector<Member> members = Recruiter{}.next(weights.size());
  for (std::size_t i = 0; i < weights.size(); ++i) members[i].weight = weights[i] - '0';
  CHECK(skew_of(must(found({}, members, 3))) <= 1.02);
}

TEST_CASE("balanced: shares stay even when several leave at once, or a successor is heavier") {
  const Layout layout = must(found({}, Recruiter{}.next(12), 3));
  CHECK(skew_of(must(without_members({}, layout, std::vector{NodeId{2}, NodeId{7}, NodeId{12}}))) <= 1.01);
  CHECK(skew_of(must(with_replacement({}, layout, NodeId{4}, {NodeId{99}, "node4", "", 2}))) <= 1.01);
}

TEST_CASE("balanced: shares stay even when the replica count changes") {
  const auto [from, to] =
      GENERATE(table<std::uint32_t, std::uint32_t>({{1, 2}, {1, 3}, {2, 3}, {3, 5}, {3, 2}, {5, 1}}));
  CAPTURE(from, to);
  CHECK(skew_of(must(with_replicas({}, must(found({}, Recruiter{}.next(8), from)), to))) <= 1.01);
}

}  // namespace
}  // namespace ringkv::test
