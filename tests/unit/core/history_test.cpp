#include "node/log/history.hpp"

#include "node/store/records.hpp"
#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

constexpr Span kLeft{0, 100}, kRight{100, 200}, kBoth{0, 200};

Stamp at(std::uint64_t round, Sequence sequence) { return {{1, round, NodeId{1}}, sequence}; }

// Puts the key at each of those positions, with the stamp's digits for a value.
Entry putting(Stamp stamp, std::initializer_list<std::uint64_t> positions = {50}) {
  const std::string value = std::to_string(10 * stamp.ballot.round + stamp.sequence);
  std::string effects;
  for (const std::uint64_t position : positions) add_effect(effects, {.key = value_key({position}), .value = value});
  return {stamp, Slice(effects)};
}

// It has applied 1.2, knows that 1.3 is committed, and holds 2.1 and 2.2 after that.
History a_history() {
  History history({Segment::at({.span = kBoth, .applied = at(1, 2), .changed = at(1, 2)})});
  history.take({{kBoth,
                 at(1, 2),
                 at(2, 2),
                 at(1, 3),
                 {putting(at(1, 3)), putting(at(2, 1), {150}), putting(at(2, 2), {50, 150})}}},
               0);
  return history;
}

std::vector<Stamp> stamps_of(const auto& entries) {
  std::vector<Stamp> stamps;
  for (const Entry& entry : entries) stamps.push_back(entry.stamp);
  return stamps;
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
  CHECK(fit(a_history().segments.front(), {kBoth, start, end}) == expected);
}

TEST_CASE("L3: a run replaces what followed its start, and never what is committed") {
  History history = a_history();
  history.take({{kBoth, at(1, 2), at(3, 1), {}, {putting(at(1, 3)), putting(at(3, 1), {60})}}}, 0);
  CHECK(stamps_of(history.segments.front().entries) == std::vector{at(1, 3), at(3, 1)});
  CHECK(history.find(value_key({50})).value() == "13");
  CHECK_FALSE(history.find(value_key({150})));
}

TEST_CASE("L6: a run tells of commits only as far as it reaches, and never takes one back") {
  const auto [end, commit, committed] = GENERATE(table<Stamp, Stamp, Stamp>({
      {at(2, 2), at(2, 1), at(2, 1)},
      {at(2, 1), at(2, 9), at(2, 1)},
      {at(2, 2), Stamp{}, at(1, 3)},
  }));
  History history = a_history();
  history.take({{kBoth, end, end, commit}}, 0);
  CHECK(history.segments.front().committed == committed);
  CHECK(history.segments.front().head == at(2, 2));
}

TEST_CASE("L8: a run does not fit unless it fits in every span") {
  History history = a_history();
  history.take({{kLeft, at(2, 2), at(2, 3)}}, 0);
  CHECK(history.fits({{kLeft, at(2, 3), at(2, 4)}}));
  CHECK_FALSE(history.fits({{kBoth, at(2, 3), at(2, 4)}}));
  CHECK_FALSE(history.fits({{kLeft, at(2, 3), at(2, 4)}, {kRight, at(2, 3), at(2, 4)}}));
}

TEST_CASE("Each half of a split inherits the stamps, and keeps only its own entries") {
  History history = a_history();
  const Segment right = history.within(kRight).front(), left = history.within(kLeft).front();
  CHECK(stamps_of(left.entries) == std::vector{at(1, 3), at(2, 2)});
  CHECK(stamps_of(right.entries) == std::vector{at(2, 1), at(2, 2)});
  for (const Segment* half : {&left, &right}) {
    CHECK(std::tuple(half->marks.applied, half->committed, half->head) == std::tuple(at(1, 2), at(1, 3), at(2, 2)));
  }
}

TEST_CASE("Neighbours at one stamp merge, with the greater marks and the sum of their keys") {
  const auto [right_stamp, border, merges] = GENERATE(table<Stamp, Span, bool>({
      {at(2, 1), kBoth, true},
      {at(2, 2), kBoth, false},
      {at(2, 1), kRight, false},
  }));
  const RequestId forgotten{.counter = 5};
  History history({Segment::at({.span = kLeft, .applied = at(2, 1), .joint = 4, .floor = {9}, .keys = {{2}}}),
                   Segment::at({.span = kRight, .applied = right_stamp, .floor = {3, forgotten}, .keys = {{5}}})});
  history.merge(std::array{border});
  REQUIRE(history.segments.size() == (merges ? 1 : 2));
  if (!merges) return;
  const Marks& marks = history.segments.front().marks;
  CHECK(std::tuple(marks.span, marks.joint, marks.floor, marks.keys.total()) ==
        std::tuple(kBoth, 4U, Floor{9, forgotten}, 7));
}

TEST_CASE("A replica that is behind is given just what it lacks, or is sent for a snapshot") {
  using Stamps = std::optional<std::vector<Stamp>>;
  const auto [story, theirs, expected] = GENERATE(table<std::string, Progress, Stamps>({
      {"in step", {kBoth, at(1, 3), at(2, 2)}, std::vector<Stamp>()},
      {"one behind", {kBoth, at(1, 2), at(2, 1)}, std::vector{at(2, 2)}},
      {"on another line", {kBoth, at(1, 3), at(1, 7)}, std::vector{at(2, 1), at(2, 2)}},
      {"a holder of one half", {kLeft, at(1, 2), at(1, 2)}, std::vector{at(1, 3), at(2, 2)}},
      {"behind the log", {kBoth, at(1, 1), at(1, 1)}, std::nullopt},
      {"empty", {kBoth, {}, {}}, std::nullopt},
  }));
  CAPTURE(story);
  const Fetched fetched = a_history().supply({theirs}, kMiB);
  CHECK(fetched.trimmed.empty() == expected.has_value());
  if (!expected) return;
  CHECK(stamps_of(fetched.parts.at(0).entries) == *expected);
  CHECK(fetched.parts.at(0).end == at(2, 2));
  CHECK(fetched.whole);
}

TEST_CASE("An answer that the limit on bytes cuts short says that it is not whole") {
  const Fetched fetched = a_history().supply({{kBoth, at(1, 2), at(1, 2)}}, 1);
  CHECK(fetched.parts.at(0).end == at(1, 3));
  CHECK_FALSE(fetched.whole);
}

TEST_CASE("Trimming stops at what is applied") {
  Segment segment = a_history().segments.front();
  segment.marks.applied = at(1, 3);
  segment.trim(at(2, 2));
  CHECK(segment.base == at(1, 3));
  CHECK(stamps_of(segment.entries) == std::vector{at(2, 1), at(2, 2)});
}

}  // namespace ringkv
