#include "node/log/history.hpp"

#include "common/wire/codec.hpp"
#include "node/log/parts.hpp"
#include "node/store/records.hpp"
#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

using Spans = std::vector<Span>;
using Stamps = std::vector<Stamp>;

// A log of two arcs, between which lies one of another log.
constexpr Span kLeft{0, 100}, kRight{200, 300};

Region both() { return Region(Spans{kLeft, kRight}); }

Stamp at(std::uint64_t round, Sequence sequence) { return {{1, round, NodeId{1}}, sequence}; }

// Puts the key at each of those positions, with the stamp's digits for a value.
Entry putting(Stamp stamp, std::initializer_list<std::uint64_t> positions = {50}) {
  const std::string value = std::to_string(10 * stamp.ballot.round + stamp.sequence);
  std::string effects;
  for (const std::uint64_t position : positions) add_effect(effects, {.key = value_key({position}), .value = value});
  return {stamp, Slice(effects)};
}

void take(History& history, Part part) { history.take(std::vector{std::move(part)}, 0); }
bool fits(const History& history, const std::vector<Part>& parts) { return history.fits(parts); }

// It has applied 1.2, knows that 1.3 is committed, and holds 2.1 and 2.2 after that.
History a_history(Stamp right_changed = at(1, 2)) {
  History history(Segment::at({{.span = kLeft, .applied = at(1, 2), .changed = at(1, 2)},
                               {.span = kRight, .applied = at(1, 2), .changed = right_changed}}));
  take(history, {both(),
                 at(1, 2),
                 at(2, 2),
                 at(1, 3),
                 {putting(at(1, 3)), putting(at(2, 1), {250}), putting(at(2, 2), {50, 250})}});
  return history;
}

Stamps stamps_of(const auto& entries) {
  Stamps stamps;
  for (const Entry& entry : entries) stamps.push_back(entry.stamp);
  return stamps;
}

// As of the last entry that has it.
std::string value_in(const Segment& segment, std::uint64_t position) {
  std::string value;
  for (const Entry& entry : segment.entries) {
    if (const auto found = find_record(entry, value_key({position}))) value = found->value_or("");
  }
  return value;
}

}  // namespace

TEST_CASE("L3: a run is taken only if it starts in the replica's own history and lowers no head") {
  const auto [story, start, end, expected] = GENERATE(table<std::string, Stamp, Stamp, Fit>({
      {"the next entry", at(2, 2), at(2, 3), Fit::kTake},
      {"an overlap", at(2, 1), at(2, 3), Fit::kTake},
      {"a new term after the head", at(2, 2), at(3, 1), Fit::kTake},
      {"a new term in place of the tail", at(1, 3), at(3, 1), Fit::kTake},
      {"from what is applied", at(1, 2), at(3, 1), Fit::kTake},
      {"a duplicate", at(2, 1), at(2, 2), Fit::kAlreadyHeld},
      {"a late one", at(1, 3), at(2, 1), Fit::kAlreadyHeld},
      {"after a lost entry", at(2, 3), at(2, 4), Fit::kGap},
      {"after an entry of a line that it has left", at(1, 4), at(3, 1), Fit::kGap},
      {"after a term that it never saw", at(3, 1), at(3, 2), Fit::kGap},
      {"more of the line that it has left", at(1, 3), at(1, 5), Fit::kWouldLowerHead},
  }));
  CAPTURE(story);
  CHECK(fit(a_history().segments.front(), {both(), start, end}) == expected);
}

TEST_CASE("L3: a run replaces what followed its start, and never what is committed") {
  History history = a_history();
  take(history, {both(), at(1, 2), at(3, 1), {}, {putting(at(1, 3)), putting(at(3, 1), {60})}});
  REQUIRE(history.segments.size() == 1);
  const Segment& segment = history.segments.front();
  CHECK(stamps_of(segment.entries) == Stamps{at(1, 3), at(3, 1)});
  CHECK(value_in(segment, 50) == "13");
  CHECK(value_in(segment, 250).empty());
}

TEST_CASE("L6: a run tells of commits only as far as it reaches, and never takes one back") {
  const auto [end, commit, committed] = GENERATE(table<Stamp, Stamp, Stamp>({
      {at(2, 2), at(2, 1), at(2, 1)},
      {at(2, 1), at(2, 9), at(2, 1)},
      {at(2, 2), Stamp{}, at(1, 3)},
  }));
  History history = a_history();
  take(history, {both(), end, end, commit});
  CHECK(history.segments.front().committed == committed);
  CHECK(history.segments.front().head == at(2, 2));
}

TEST_CASE("L8: a run does not fit unless it fits in every span") {
  History history = a_history();
  take(history, {Region(kLeft), at(2, 2), at(2, 3)});
  const auto next_in = [](Region region) { return Part{std::move(region), at(2, 3), at(2, 4)}; };
  CHECK(fits(history, {next_in(Region(kLeft))}));
  CHECK_FALSE(fits(history, {next_in(both())}));
  CHECK_FALSE(fits(history, {next_in(Region())}));
  CHECK_FALSE(fits(history, {next_in(Region(kLeft)), next_in(Region(kRight))}));
}

TEST_CASE("A part that names no region is for every segment, and each keeps its own share") {
  History history = a_history();
  history.cut(Region(kLeft));
  take(history, {Region(), at(2, 2), at(2, 3), {}, {putting(at(2, 3), {50, 250})}});
  REQUIRE(history.segments.size() == 2);
  for (const Segment& segment : history.segments) {
    CHECK(segment.head == at(2, 3));
    for (const std::uint32_t position : {50U, 250U})
      CHECK(value_in(segment, position) == (segment.region.contains({position}) ? "23" : ""));
  }
}

TEST_CASE("Each half of a split inherits the stamps, and keeps only its own entries") {
  History history = a_history();
  const Segment right = history.extract(Region(Span{100, kRingSize})).segments.at(0), left = history.segments.at(0);
  CHECK(right.region == Region(kRight));
  CHECK(history.region() == Region(kLeft));
  CHECK(stamps_of(left.entries) == Stamps{at(1, 3), at(2, 2)});
  CHECK(stamps_of(right.entries) == Stamps{at(2, 1), at(2, 2)});
  for (const Segment* half : {&left, &right}) {
    CHECK(std::tuple(half->applied, half->committed, half->head) == std::tuple(at(1, 2), at(1, 3), at(2, 2)));
  }
}

TEST_CASE("Halves that are joined again have each entry once, and whole") {
  History history = a_history();
  history.cut(Region(kLeft));
  history.merge(1);
  REQUIRE(history.segments.size() == 1);
  const Segment& segment = history.segments.front();
  CHECK(segment.region == both());
  CHECK(stamps_of(segment.entries) == Stamps{at(1, 3), at(2, 1), at(2, 2)});
  CHECK(std::pair(value_in(segment, 50), value_in(segment, 250)) == std::pair<std::string, std::string>("22", "22"));
}

TEST_CASE("An entry does not grow as its segment is cut and joined again") {
  std::string effects(*putting(at(2, 3), {50, 250}).effects);
  add_effect(effects, Effect::Kind::kJoint, Span::all());
  add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(Floor{7}));
  History history = a_history();
  take(history, {both(), at(2, 2), at(2, 3), {}, {{at(2, 3), Slice(effects)}}});
  history.cut(Region(kLeft));
  history.merge(1);
  REQUIRE(history.segments.size() == 1);
  CHECK(history.segments.front().entries.back().effects.size() == effects.size());
  CHECK(history.segments.front().at_head().floor == Floor{7});
}

TEST_CASE("Segments at one stamp of this epoch merge, with the greater marks and each arc's own count") {
  const auto [right_stamp, epoch, merges] = GENERATE(table<Stamp, Epoch, bool>({
      {at(2, 1), 1, true},
      {at(2, 2), 1, false},
      {at(2, 1), 2, false},
  }));
  const RequestId forgotten{.counter = 5};
  History history(Segment::at({{.span = kLeft, .applied = at(2, 1), .joint = 4, .floor = {9}, .keys = {{2}}},
                               {.span = kRight, .applied = right_stamp, .floor = {3, forgotten}, .keys = {{5}}}}));
  history.merge(epoch);
  REQUIRE(history.segments.size() == (merges ? 1 : 2));
  if (!merges) return;
  const std::vector<Marks> marks = history.marks(both());
  REQUIRE(marks.size() == 2);
  for (const Marks& each : marks) {
    CHECK(std::tuple(each.joint, each.floor) == std::tuple(4U, Floor{9, forgotten}));
    CHECK(each.keys.total() == (each.span == kLeft ? 2 : 5));
  }
}

TEST_CASE("A replica that is behind is given just what it lacks, or is sent for a snapshot") {
  const auto [story, theirs, expected] = GENERATE(table<std::string, Reach, std::optional<Stamps>>({
      {"in step", {both(), at(1, 3), at(2, 2)}, Stamps()},
      {"one behind", {both(), at(1, 2), at(2, 1)}, Stamps{at(2, 2)}},
      {"on another line", {both(), at(1, 3), at(1, 7)}, Stamps{at(2, 1), at(2, 2)}},
      {"a holder of one half", {Region(kLeft), at(1, 2), at(1, 2)}, Stamps{at(1, 3), at(2, 2)}},
      {"behind the log", {both(), at(1, 1), at(1, 1)}, std::nullopt},
      {"empty", {both(), {}, {}}, std::nullopt},
  }));
  CAPTURE(story);
  const Fetched fetched = a_history().supply({theirs}, kMiB);
  CHECK(fetched.trimmed.empty() == expected.has_value());
  if (!expected) return;
  CHECK(stamps_of(fetched.parts.at(0).entries) == *expected);
  CHECK(fetched.parts.at(0).region == theirs.region);
  CHECK(fetched.parts.at(0).end == at(2, 2));
  CHECK(fetched.whole);
}

TEST_CASE("A replica that is behind the log copies only the arcs that have changed meanwhile") {
  const History history = a_history(at(1, 1));
  CHECK(history.supply({Reach{both(), at(1, 1), at(1, 1)}}, kMiB).trimmed == Spans{kLeft});
  const Fetched rest = history.supply({Reach{Region(kRight), at(1, 1), at(1, 1)}}, kMiB);
  REQUIRE(rest.trimmed.empty());
  CHECK(std::pair(rest.parts.at(0).start, rest.parts.at(0).end) == std::pair(at(1, 1), at(2, 2)));
}

TEST_CASE("L11: what is sent for only some of a log ends with its last committed entry") {
  Part part = a_history().supply({Reach{Region(kLeft), at(1, 2), at(1, 2)}}, kMiB).parts.at(0);
  keep_committed(part);
  CHECK(part.end == at(1, 3));
  CHECK(stamps_of(part.entries) == Stamps{at(1, 3)});
}

TEST_CASE("An answer that the limit on bytes cuts short says that it is not whole") {
  const Fetched fetched = a_history().supply({Reach{both(), at(1, 2), at(1, 2)}}, 1);
  CHECK(fetched.parts.at(0).end == at(1, 3));
  CHECK_FALSE(fetched.whole);
}

TEST_CASE("Trimming stops at what is applied") {
  Segment segment = a_history().segments.front();
  segment.applied = at(1, 3);
  segment.trim(at(2, 2));
  CHECK(segment.base == at(1, 3));
  CHECK(stamps_of(segment.entries) == Stamps{at(2, 1), at(2, 2)});
}

}  // namespace ringkv
