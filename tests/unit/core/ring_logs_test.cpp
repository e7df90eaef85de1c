#include <map>
#include <set>

#include "common/ring/patch.hpp"
#include "common/ring/ring.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv {
namespace {

constexpr Grouping kByArc, kGathered{Grouping::Kind::kGathered};

constexpr Grouping spread(std::uint32_t lanes) { return {Grouping::Kind::kSpread, lanes}; }

RingPtr stable(Layout layout, Grouping grouping) {
  return *Ring::make({.cluster = ClusterId{1}, .epoch = 1, .current = std::move(layout), .grouping = grouping});
}

RingPtr moving(const Ring& from, const Ring& to) {
  RingSpec spec = from.spec();
  spec.next = to.spec().current;
  spec.next_grouping = to.spec().grouping;
  return *Ring::make(std::move(spec));
}

Layout balanced(std::size_t nodes) { return test::must(found(Placement{}, test::Recruiter().next(nodes), 3)); }

std::set<NodeId> set_of(const Replicas& replicas) { return {replicas.current.begin(), replicas.current.end()}; }

// Fails unless two arcs have the same value of the one just when they have the same of the other.
void require_same_classes(const Ring& ring, const auto& one, const auto& other) {
  std::map<decltype(one(0)), ArcIndex> first_by_one;
  std::map<decltype(other(0)), ArcIndex> first_by_other;
  for (ArcIndex arc = 0; arc < ring.arc_count(); ++arc) {
    REQUIRE(first_by_one.emplace(one(arc), arc).first->second == first_by_other.emplace(other(arc), arc).first->second);
  }
}

}  // namespace

TEST_CASE("A gathered ring has a log for each set of replicas, and its members lead about as many each") {
  const auto [nodes, logs] = GENERATE(table<std::size_t, std::size_t>({{3, 1}, {4, 4}, {5, 10}}));
  CAPTURE(nodes);
  const RingPtr ring = stable(balanced(nodes), kGathered);
  CHECK(ring->logs().size() == logs);
  require_same_classes(
      *ring, [&](ArcIndex arc) { return ring->log_of(arc); },
      [&](ArcIndex arc) { return set_of(ring->replicas(arc)); });

  std::map<NodeId, std::size_t> led;
  for (const LogId log : ring->logs()) ++led[ring->replicas_of(log).current.front()];
  CHECK(led.size() == std::min(nodes, logs));
  for (const auto& [node, count] : led) CHECK(count <= logs / nodes + 1);
}

TEST_CASE("A spread ring has a log for each set of replicas, owner and lane") {
  const std::size_t nodes = GENERATE(3, 5);
  const std::uint32_t lanes = GENERATE(1, 4);
  CAPTURE(nodes, lanes);
  const RingPtr ring = stable(balanced(nodes), spread(lanes));
  const auto lane_of = [&](ArcIndex arc) { return ring->arc(arc).to.value / (kRingSize / lanes); };
  const auto traits = [&](ArcIndex arc) {
    return std::tuple(set_of(ring->replicas(arc)), ring->replicas(arc).current.front(), lane_of(arc));
  };
  require_same_classes(*ring, [&](ArcIndex arc) { return ring->log_of(arc); }, traits);
  for (ArcIndex arc = 0; arc < ring->arc_count(); ++arc) REQUIRE(ring->log_of(arc) % lanes == lane_of(arc));
}

TEST_CASE(
    "Before the gate a log has release 2's number: that of its arc, or of the last piece that a move cuts it into") {
  const Layout three{3, test::named({"a", "b", "c"}), {{{100}, 0}, {{200}, 1}, {{300}, 2}}};
  const Layout four{3, test::named({"a", "b", "c", "d"}), {{{100}, 0}, {{150}, 3}, {{200}, 1}, {{300}, 2}, {{400}, 3}}};
  const RingPtr before = stable(three, kByArc), joining = moving(*before, *stable(four, kByArc));
  CHECK_FALSE(before->is_past_gate());
  CHECK(before->logs() == std::vector<LogId>{0, 1, 2});

  std::vector<LogId> logs;
  for (ArcIndex arc = 0; arc < joining->arc_count(); ++arc) {
    logs.push_back(joining->log_of(arc));
    CHECK(joining->piece_of(arc) == arc);
  }
  CHECK(logs == std::vector<LogId>{0, 2, 2, 3, 0});
  for (const LogId log : joining->logs()) CHECK(joining->arcs_of(log).front() == log);
}

TEST_CASE("A moving ring keeps the old logs, and a piece is what lies in one old log and one new") {
  const std::uint64_t seed = GENERATE(range(1, 60));
  CAPTURE(seed);
  test::Recruiter recruiter{.zones = seed % 4, .random = Random(seed)};
  Random& random = recruiter.random;
  const Placement placement{Placement::Kind::kMd5, static_cast<std::uint32_t>(1 + random.below(8)), "{node}#{i}"};
  const std::array groupings{kGathered, spread(1), spread(2), spread(3)};
  const Layout layout = test::must(found(placement, recruiter.next(4 + random.below(3)), 1 + random.below(3)));
  const std::array changed{layout, test::must(with_member(placement, layout, recruiter.next())),
                           test::without(placement, layout, 0)};
  const RingPtr before = stable(layout, groupings.at(random.below(groupings.size())));
  const RingPtr after = stable(changed.at(seed % 3), groupings.at(random.below(groupings.size())));
  const RingPtr ring = moving(*before, *after);

  const auto old_and_new = [&](ArcIndex arc) {
    return std::pair(before->log_at(ring->arc(arc).to), after->log_at(ring->arc(arc).to));
  };
  require_same_classes(*ring, [&](ArcIndex arc) { return ring->piece_of(arc); }, old_and_new);
  REQUIRE(ring->logs() == before->logs());
  for (const LogId log : ring->logs()) {
    const std::span<const ArcIndex> arcs = ring->arcs_of(log);
    REQUIRE(ring->region_of(arcs) == before->region_of(before->arcs_of(log)));
    const bool changes = std::ranges::any_of(
        arcs, [&](ArcIndex arc) { return ring->replicas(arc).moves || old_and_new(arc) != old_and_new(arcs[0]); });
    for (const ArcIndex arc : arcs) REQUIRE(std::ranges::binary_search(ring->changing_arcs(), arc) == changes);
  }
  const RingPtr made = patched(before, *difference(*before, *ring));
  REQUIRE((made && made->spec() == ring->spec()));
}

TEST_CASE("A regrouping moves no data, and cuts a log only if the new grouping is not coarser") {
  const Grouping from = GENERATE(values({kByArc, spread(2), spread(3), kGathered}));
  const Grouping to = GENERATE(values({spread(2), spread(3), kGathered}));
  CAPTURE(from.kind, from.lanes, to.kind, to.lanes);
  const Layout layout = balanced(4);
  const RingPtr ring = moving(*stable(layout, from), *stable(layout, to));
  CHECK(ring->moving_arcs().empty());
  CHECK(ring->changing_arcs().empty() == from.merges_into(to));
}

TEST_CASE("A ring with no lanes, or with too many, is refused") {
  RingSpec spec = stable(balanced(3), spread(kMaxLanes))->spec();
  spec.grouping.lanes = GENERATE(0U, kMaxLanes + 1);
  CHECK_FALSE(Ring::make(spec));
}

}  // namespace ringkv
