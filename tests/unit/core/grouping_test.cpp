#include "common/wire/move_progress.hpp"
#include "node/membership/changes.hpp"
#include "node/membership/grouping_policy.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv::test {
namespace {

constexpr Grouping kByArc{};
constexpr Grouping kSpread{Grouping::Kind::kSpread, 4};
constexpr Grouping kGathered{Grouping::Kind::kGathered};

struct Members {
  std::vector<NodeStatus> statuses{{.id = NodeId{1}, .threads = 1, .up = true},
                                   {.id = NodeId{2}, .threads = 4, .up = true},
                                   {.id = NodeId{3}, .threads = 2, .up = true}};

  [[nodiscard]] Preference prefer(Grouping current, LogsSetting setting = LogsSetting::kAuto, Duration age = 1h) const {
    return prefer_grouping(current, age, setting, statuses);
  }
};

RingPtr made(const Result<RingPtr>& ring) {
  REQUIRE(ring);
  return *ring;
}

RingPtr three_nodes(Grouping grouping) {
  return made(Ring::make({.cluster = ClusterId{1},
                          .epoch = 1,
                          .current = must(found({}, named({"a", "b", "c"}), 3)),
                          .grouping = grouping}));
}

Change join_of_a_fourth() { return {.id = 9, .kind = Change::Kind::kJoin, .joiner = {NodeId{4}, "d"}}; }

TEST_CASE("the gate opens only when every member is up, proven, new and rid of format 1") {
  Members members;
  CHECK(members.prefer(kByArc) == Preference{kSpread});
  CHECK(members.prefer(kByArc, LogsSetting::kGathered) == Preference{kGathered});

  NodeStatus& last = members.statuses.back();
  SECTION("down") { last.up = false; }
  SECTION("unproven") { last.unproven = true; }
  SECTION("of release 2") { last.threads = 0; }
  SECTION("upgrading") { last.upgrading = true; }
  for (const LogsSetting setting : {LogsSetting::kAuto, LogsSetting::kSpread, LogsSetting::kGathered}) {
    CHECK(members.prefer(kByArc, setting).grouping == kByArc);
  }
}

TEST_CASE("auto follows the traffic of the whole cluster, and between its thresholds keeps what it has") {
  const auto [traffic, if_spread, if_gathered] = GENERATE(table<Traffic, Grouping, Grouping>({
      {{0, 0, 0}, kSpread, kGathered},
      {{0, 0, 100}, kSpread, kGathered},
      {{9, 9, 0}, kSpread, kGathered},
      {{10, 10, 0}, kGathered, kGathered},
      {{1000, 50, 100}, kGathered, kGathered},
      {{1000, 49, 100}, kSpread, kGathered},
      {{1000, 10, 100}, kSpread, kGathered},
      {{1000, 9, 50}, kSpread, kSpread},
      {{1000, 0, 49}, kSpread, kGathered},
  }));
  CAPTURE(traffic.requests, traffic.crossing, traffic.busy);
  Members members;
  members.statuses[0].traffic.requests = traffic.requests;
  members.statuses[1].traffic.crossing = traffic.crossing;
  members.statuses[2].traffic.busy = traffic.busy;
  CHECK(members.prefer(kSpread).grouping == if_spread);
  CHECK(members.prefer(kGathered).grouping == if_gathered);
}

TEST_CASE("auto is patient, and waits for every member, where a setting does neither") {
  Members members;
  members.statuses[0].traffic = {1000, 1000, 100};
  CHECK(members.prefer(kSpread) == Preference{kGathered, 2s});
  CHECK(members.prefer(kSpread, LogsSetting::kSpread).grouping == kSpread);
  members.statuses[2].up = false;
  CHECK(members.prefer(kSpread).grouping == kSpread);
  CHECK(members.prefer(kSpread, LogsSetting::kGathered) == Preference{kGathered});

  members.statuses[0].traffic.crossing = 0;
  CHECK(members.prefer(kGathered).grouping == kGathered);
  CHECK(members.prefer(kGathered, LogsSetting::kSpread, 0s) == Preference{kSpread});
  members.statuses[2].up = true;
  CHECK(members.prefer(kGathered) == Preference{kSpread, 5s});
  CHECK(members.prefer(kGathered, LogsSetting::kAuto, 9s).grouping == kGathered);
  CHECK(members.prefer(kGathered, LogsSetting::kGathered).grouping == kGathered);
}

TEST_CASE("auto keeps a cluster spread if any node sends Redis clients to the owners") {
  Members members;
  members.statuses[0].traffic = {1000, 1000, 100};
  members.statuses[2].redis_cluster = true;
  CHECK(members.prefer(kSpread).grouping == kSpread);
  CHECK(members.prefer(kGathered).grouping == kSpread);
  CHECK(members.prefer(kSpread, LogsSetting::kGathered).grouping == kGathered);
}

TEST_CASE("the lanes follow the most threads that a member has, once all are heard") {
  Members members;
  members.statuses[1].threads = 0;
  CHECK(members.prefer(kSpread).grouping == kSpread);
  members.statuses[1].threads = 1;
  CHECK(members.prefer(kSpread).grouping.lanes == 2);
  members.statuses[1].threads = 2 * kMaxLanes;
  CHECK(members.prefer(kSpread, LogsSetting::kSpread).grouping.lanes == kMaxLanes);
}

TEST_CASE("logs merge in one epoch and are cut in two, and the history has neither") {
  const RingPtr gathered = made(regroup(*three_nodes(kSpread), kGathered, 7));
  CHECK_FALSE(gathered->moving());
  CHECK(gathered->logs().size() == 1);

  const RingPtr cutting = made(regroup(*gathered, kSpread, 8));
  CHECK(cutting->is_regrouping());
  CHECK(cutting->is_gathered());
  CHECK(cutting->moving_arcs().empty());

  const RingPtr spread = made(end_change(*cutting, Change::Ending::kDone));
  CHECK(spread->epoch() == 4);
  CHECK(spread->logs().size() == 12);
  CHECK(spread->spec().history.empty());

  const RingPtr cancelled = made(end_change(*cutting, Change::Ending::kCancelled));
  const RingPtr forced = made(begin_change(*cutting, {.id = 9, .kind = Change::Kind::kForce, .leavers = {NodeId{3}}}));
  for (const RingPtr& ring : {cancelled, forced}) {
    CHECK(ring->is_gathered());
    CHECK_FALSE(ring->is_regrouping());
    CHECK(ring->spec().history.empty());
  }
}

TEST_CASE("a change of membership keeps the grouping") {
  const RingPtr moving = made(begin_change(*three_nodes(kGathered), join_of_a_fourth()));
  CHECK_FALSE(moving->is_regrouping());
  const RingPtr joined = made(end_change(*moving, Change::Ending::kDone));
  CHECK(joined->is_gathered());
  CHECK(joined->logs().size() == 4);
}

TEST_CASE("a move shows progress before its only log is filled, and is whole only then") {
  const RingPtr ring = made(begin_change(*three_nodes(kGathered), join_of_a_fourth()));
  Members members;
  for (NodeStatus& status : members.statuses) status.intake = {.epoch = ring->epoch(), .held = 4000};
  Intake& intake = members.statuses.emplace_back(NodeStatus{.id = NodeId{4}}).intake;

  intake = {.epoch = ring->epoch() - 1, .received = 1500};
  CHECK(move_progress(*ring, {}, members.statuses) == 0);
  intake.epoch = ring->epoch();
  CHECK(std::abs(move_progress(*ring, {}, members.statuses) - 0.5) < 0.02);
  intake.received = 9000;
  CHECK(move_progress(*ring, {}, members.statuses) < 1);
  CHECK(move_progress(*ring, ring->changing_arcs(), members.statuses) == 1);
}

}  // namespace
}  // namespace ringkv::test
