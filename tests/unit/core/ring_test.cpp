#include "common/ring/ring.hpp"

#include "common/ring/patch.hpp"
#include "node/log/quorum.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv {
namespace {

using Ids = std::vector<NodeId>;

RingPtr ring_of(Layout current, std::optional<Layout> next = {}, Change change = {}) {
  return *Ring::make({ClusterId{1}, 1, {}, std::move(current), std::move(next), std::move(change)});
}

Ids walk(const Layout& layout, Position from) {
  Ids ids;
  for (const MemberIndex index : layout.walk(from, layout.replicas)) ids.push_back(layout.members[index].id);
  return ids;
}

Ids copy(std::span<const NodeId> ids) { return {ids.begin(), ids.end()}; }

// One token each, at 100, 200 and so on.
Layout evenly(const std::vector<std::string>& names) {
  Layout layout{3, test::named(names)};
  for (MemberIndex i = 0; i < names.size(); ++i) layout.tokens.push_back({{100 * (i + 1)}, i});
  return layout;
}

constexpr NodeId kA{1}, kB{2}, kC{3}, kD{4};

auto among(Ids ids) {
  return [ids = std::move(ids)](NodeId node) { return contains(ids, node); };
}

// d joins a, b and c at 150, and so cuts the arc of b.
RingPtr ring_in_mid_join() {
  Layout joined = evenly({"a", "b", "c", "d"});
  joined.tokens.back().position = {150};
  joined.sort_tokens();
  return ring_of(evenly({"a", "b", "c"}), joined);
}

}  // namespace

TEST_CASE("An arc leaves out its start, holds its end, and may wrap") {
  constexpr std::uint32_t kLast = 0xffffffff;
  const auto [arc, inside, outside, spans] = GENERATE_COPY(table<Arc, std::uint32_t, std::uint32_t, std::size_t>({
      {Arc{{10}, {20}}, 20, 10, 1},
      {Arc{{20}, {10}}, 0, 11, 2},
      {Arc{{20}, {10}}, kLast, 20, 2},
      {Arc{{kLast}, {0}}, 0, kLast, 1},
  }));
  CHECK(arc.contains({inside}));
  CHECK_FALSE(arc.contains({outside}));
  std::uint64_t covered = 0;
  for (const Span& span : arc.spans()) covered += span.to - span.from;
  CHECK(covered == arc.length());
  CHECK(arc.spans().size() == spans);
}

TEST_CASE("A moving ring gives each position its replicas of both layouts, and its ranges cover the ring once") {
  const std::uint64_t seed = GENERATE(range(1, 30));
  CAPTURE(seed);
  test::Recruiter recruiter{.max_weight = 2, .zones = seed % 4, .random = Random(seed)};
  Random& random = recruiter.random;
  const Placement placement{Placement::Kind::kMd5, static_cast<std::uint32_t>(1 + random.below(8)), "{node}#{i}"};
  const Layout before = test::must(found(placement, recruiter.next(4 + random.below(5)), 1 + random.below(3)));
  const Layout after = random.chance(0.5) ? test::must(with_member(placement, before, recruiter.next()))
                                          : test::without(placement, before, 0);
  const RingPtr ring = ring_of(before, after);

  std::size_t ranges = 0;
  for (Place from; from < Place::end(); ++ranges) {
    const Range range = ring->rest_of_arc(from);
    const ArcIndex arc = ring->arc_at(from.position());
    for (const std::uint64_t offset : {range.from.offset, range.to.offset - 1}) {
      const Position position = Place{offset}.position();
      REQUIRE(ring->arc_at(position) == arc);
      REQUIRE(ring->arc(arc).contains(position));
      REQUIRE(copy(ring->replicas(arc).current) == walk(before, position));
      REQUIRE(std::ranges::is_permutation(ring->replicas(arc).next, walk(after, position)));
    }
    from = range.to;
  }
  CHECK(ranges == ring->arc_count() + 1);  // The first arc wraps.
}

TEST_CASE("L10: a joint quorum is a majority of the old replicas and, for each piece, a majority of the new") {
  // The arc at 100 goes from abc to adb. That at 200 is cut: one piece goes from bca to dbc, and the other stays.
  const auto [position, nodes, old, joint] = GENERATE(table<std::uint32_t, Ids, bool, bool>({
      {100, {kA, kB}, true, true},
      {100, {kB, kC, kD}, true, true},
      {100, {kB, kC}, true, false},
      {100, {kA, kD}, false, false},
      {200, {kB, kC}, true, true},
      {200, {kA, kB}, true, false},
      {200, {kA, kB, kD}, true, true},
      {200, {kB, kD}, false, false},
  }));
  CAPTURE(position, nodes);
  const RingPtr ring = ring_in_mid_join();
  const Quorum quorum(*ring, ring->log_at({position}));
  CHECK(quorum.majority(among(nodes)) == old);
  CHECK(quorum.joint_majority(among(nodes)) == joint);
}

TEST_CASE("In a move the old replicas vote on the whole log, and a learner holds only its piece") {
  const RingPtr ring = ring_in_mid_join();
  const Quorum cut(*ring, ring->log_at({150}));
  CHECK(copy(cut.voters) == Ids{kB, kC, kA});
  CHECK(cut.learners == Ids{kD});
  CHECK(cut.region == Region(Span{101, 201}));
  CHECK(cut.held_by(kD) == Region(Span{101, 151}));
  CHECK(cut.held_by(kA) == cut.region);
  CHECK(cut.changes);
  CHECK_FALSE(ring->replicas(ring->arc_at({200})).moves);
  CHECK_FALSE(Quorum(*ring_of(evenly({"a", "b", "c"})), 0).changes);
}

TEST_CASE("A forced change counts only on the survivors") {
  const Layout alone{1, test::named({"a"}), {{{100}, 0}}};
  const RingPtr ring = ring_of(evenly({"a", "b", "c"}), alone, {.kind = Change::Kind::kForce, .leavers = {kB, kC}});
  for (const LogId log : ring->logs()) {
    CHECK(Quorum(*ring, log).joint_majority(among({kA})));
    CHECK_FALSE(Quorum(*ring, log).majority(among({kB, kC})));
  }
}

TEST_CASE("A patch makes the later ring from the earlier, and from no other") {
  test::History history{.placement = {.vnodes = 8}};
  RingPtr stable = ring_of(history.layout);
  for (std::uint64_t change = 1; change <= 30; ++change) {
    history.churn(1);
    const RingPtr moving = ring_of(stable->spec().current, history.layout, {.id = change});
    const RingPtr next = ring_of(history.layout);
    for (const auto& [base, ring] : {std::pair(stable, moving), {moving, next}, {moving, stable}}) {
      const RingPatchPtr patch = difference(*base, *ring);
      const RingPtr made = patched(base, *patch);
      REQUIRE((made && made->spec() == ring->spec()));
      CHECK(patch->current.members_added.size() <= 1);
      CHECK(patch->current.tokens_added.size() <= 16);
    }
    CHECK_FALSE(patched(stable, *difference(*moving, *next)));
    stable = next;
  }
  RingPatch senseless = *difference(*stable, *stable);
  senseless.current.tokens_added.push_back({{1}, kMaxMembers - 1});
  CHECK_FALSE(patched(stable, senseless));
}

}  // namespace ringkv
