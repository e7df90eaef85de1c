#include "common/wire/codec.hpp"

#include "common/base/random.hpp"
#include "common/wire/runs.hpp"
#include "node/store/records.hpp"
#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

struct Inventor {
  Random random;

  // Empty as often as not, since an empty value and a missing one must stay apart.
  std::string bytes() {
    std::string text(random.chance(0.5) ? 0 : random.below(random.chance(0.9) ? 20 : 20'000), '\0');
    for (char& byte : text) byte = static_cast<char>(random.chance(0.5) ? random.next() : 0xff * random.below(2));
    return text;
  }
  std::uint64_t number() { return random.chance(0.3) ? 0 : random.next(); }
  WallTime time() { return WallTime(WallTime::duration(number() >> 2)); }
  RequestId id() { return {time(), number(), number()}; }
  template <class T>
  std::optional<T> maybe(T value) {
    return random.chance(0.5) ? std::optional(std::move(value)) : std::nullopt;
  }

  Outcome outcome() {
    return {.verdict = static_cast<Outcome::Verdict>(random.below(7)),
            .revision = number(),
            .value = maybe(bytes()),
            .number = static_cast<std::int64_t>(number()),
            .ttl = maybe(time().time_since_epoch()),
            .deadline = maybe(time())};
  }

  Outcome nested_outcome() {
    Outcome whole = outcome();
    while (random.chance(0.2)) whole.steps.push_back(outcome());
    return whole;
  }

  Stamp stamp() { return {{number(), number(), NodeId{number()}}, number()}; }
  Span span() { return {random.below(100), kRingSize - random.below(100)}; }
  Region region() {
    std::vector<Span> spans;
    for (std::uint64_t count = random.below(4); count > 0; --count) {
      const std::uint64_t from = random.below(kRingSize - 100);
      spans.push_back({from, from + 1 + random.below(100)});
    }
    return random.chance(0.3) ? Region(span()) : Region(std::move(spans));
  }
  Marks marks() {
    Marks marks{span(), number(), stamp(), stamp(), number(), random.chance(0.5), {number(), id(), number()}};
    const auto count = [this] { return static_cast<std::int64_t>(number() >> 2) - 1; };
    while (random.chance(0.5)) marks.keys.add(random.below(kDatabases), count() / 1024, count() / 1024);
    marks.counted = random.chance(0.5);
    return marks;
  }
  Run run() {
    Run run{{static_cast<LogId>(number()), stamp().ballot}, number()};
    do {
      Part& part = run.parts.emplace_back(Part{region(), stamp(), stamp(), stamp()});
      while (random.chance(0.6)) part.entries.push_back({stamp(), Slice(bytes())});
    } while (random.chance(0.3));
    return run;
  }

  Place place() { return {random.chance(0.5) ? random.below(3) : kRingSize - 1 - random.below(300), bytes()}; }
};

bool same(const Run& one, const Run& other) {
  const auto same_entry = [](const Entry& a, const Entry& b) { return a.stamp == b.stamp && *a.effects == *b.effects; };
  const auto same_part = [&](const Part& a, const Part& b) {
    return std::tie(a.region, a.start, a.end, a.commit) == std::tie(b.region, b.start, b.end, b.commit) &&
           std::ranges::equal(a.entries, b.entries, same_entry);
  };
  return one.claim.log == other.claim.log && one.claim.ballot == other.claim.ballot && one.trim == other.trim &&
         std::ranges::equal(one.parts, other.parts, same_part);
}

}  // namespace

Description sent(const Description& description) {
  const Result<Frame> frame = decode_frame(encode_frame(1, {}, description));
  REQUIRE(frame);
  return std::get<Description>(frame->message);
}

TEST_CASE("a setting that only a later release knows is passed on, and those that nobody has set stay unset") {
  Description description;
  Tunables& tunables = description.gossip_state.tunables;
  tunables.merge(cluster_setting("stream-rate").id, {2, 4096});
  tunables.merge(200, {1, 7});
  CHECK(sent(description).gossip_state.tunables == tunables);
}

TEST_CASE("each gauge travels as far as its row says") {
  const Gauge& row = kGauges.at(GENERATE(range(std::size_t{0}, kGauges.size())));
  CAPTURE(row.name);
  Description description;
  description.readings[row] = 1;
  description.gossip_state.statuses.push_back({.vitals = {"version", description.readings}});
  const Description received = sent(description);
  for (const Gauge& each : kGauges) {
    const auto expected = [&](Gauge::Reach reach) { return &each == &row && row.reach == reach ? 1U : 0U; };
    CHECK(received.readings[each] == expected(Gauge::Reach::kStatus));
    CHECK(received.gossip_state.statuses.at(0).vitals.readings[each] == expected(Gauge::Reach::kGossip));
  }
}

TEST_CASE("Any run is read back as it was stored, and as it was sent") {
  Inventor invent{Random(1)};
  for (int i = 0; i < 2000; ++i) {
    const Append append{{invent.run()}};
    REQUIRE(same(decode_runs(encode_runs(append.parts))->at(0), append.parts[0]));
    const Result<Frame> frame = decode_frame(encode_frame(7, {ClusterId{8}, 9}, append));
    REQUIRE(same(std::get<Append>(frame->message).parts.at(0), append.parts[0]));
    REQUIRE(std::tuple(frame->id, frame->header.cluster, frame->header.epoch) == std::tuple(7U, ClusterId{8}, 9U));
  }
}

TEST_CASE("A run that is cut short is refused, and so are runs that would take more memory than is allowed") {
  Inventor invent{Random(5)};
  for (int i = 0; i < 50; ++i) {
    const std::string bytes = encode_runs({invent.run()});
    for (std::size_t size = 1; size < std::min<std::size_t>(bytes.size(), 400); ++size)
      REQUIRE_FALSE(decode_runs(bytes.substr(0, size)));
  }
  const std::string many = encode_runs(std::vector<Run>(1000));
  CHECK(decode_runs(many, 1000 * sizeof(Run))->size() == 1000);
  CHECK_FALSE(decode_runs(many, 999 * sizeof(Run)));
}

TEST_CASE("Any receipt and any marks are read back as they were stored") {
  Inventor invent{Random(4)};
  const auto all_of = [](const Marks& m) {
    return std::tuple(m.span, m.since, m.applied, m.changed, m.joint, m.founded, m.floor, m.keys.of, m.keys.expiring,
                      m.counted);
  };
  for (int i = 0; i < 2000; ++i) {
    const Outcome outcome = invent.nested_outcome();
    REQUIRE(*decode<Outcome>(encode(outcome)) == outcome);
    const Marks marks = invent.marks();
    REQUIRE(all_of(*decode<Marks>(encode(marks))) == all_of(marks));
  }
}

TEST_CASE("A message of a retired or a future kind decodes as Unknown, with the id to answer it by") {
  const char kind = GENERATE('\x14', '\x7f');
  std::string frame = encode_frame(7, {ClusterId{8}, 9}, Ping{});
  const std::string other = encode_frame(7, {ClusterId{8}, 9}, Done{});
  *std::ranges::mismatch(frame, other).in1 = kind;
  const Result<Frame> decoded = decode_frame(frame);
  REQUIRE(decoded);
  CHECK(std::holds_alternative<Unknown>(decoded->message));
  CHECK(decoded->id == 7);
}

TEST_CASE("An error keeps its cause, also one that is sent as kInvalid for the sake of release 2") {
  const Cause cause = GENERATE(Cause::kInvalid, Cause::kNoQuorum, Cause::kNoRoom, Cause::kLockLost);
  const Result<Frame> frame = decode_frame(encode_frame(1, {}, Error{cause, "why"}));
  REQUIRE(frame);
  CHECK(error_of(frame->message).cause == cause);
}

TEST_CASE("A message that names what cannot exist is refused") {
  const auto is_read = [](const Message& message) {
    return static_cast<bool>(decode_frame(encode_frame(1, {}, message)));
  };
  CHECK(is_read(Scan{.from = {kRingSize}}));
  CHECK_FALSE(is_read(Scan{.from = {kRingSize + 1}}));
  CHECK(is_read(Count{.span = {0, kRingSize}}));
  CHECK_FALSE(is_read(Count{.span = {2, 1}}));
  CHECK_FALSE(is_read(Copy{.spans = {{0, kRingSize + 1}}}));
  CHECK(is_read(Prepare{.writes = {{.head = std::make_shared<const std::string>()}}}));
  CHECK_FALSE(is_read(Prepare{.writes = {KeyWrite{}}}));
  CHECK(is_read(Execute{.database = kScriptDatabase}));
  CHECK_FALSE(is_read(Execute{.database = kScriptDatabase + 1}));
  CHECK(is_read(Await{.key = {.key = {.database = kDatabases - 1}}}));
  CHECK_FALSE(is_read(Await{.key = {.key = {.database = kScriptDatabase}}}));
  CHECK_FALSE(is_read(Transact{.to_watch = {{.database = kScriptDatabase}}}));
  CHECK(is_read(Lock{.keys = {{.database = kScriptDatabase}}}));
}

TEST_CASE("Stored keys sort as their places do, and all below the end of the ring") {
  Inventor invent{Random(2)};
  for (int i = 0; i < 2000; ++i) {
    const Place one = invent.place(), other = invent.place();
    REQUIRE((value_key(one) < value_key(other)) == (one < other));
    REQUIRE(place_of_record(value_key(one)) == one);
  }
  CHECK(value_key({kRingSize - 1, std::string(kMaxKeyBytes, '\xff')}) < value_key(Place::end()));
}

TEST_CASE("A frame is taken only when whole, and one past the limit is refused from its first bytes") {
  const std::string frame =
      encode_frame(1, {}, Execute{.key = "k", .operation = Operation::put(std::string(500, 'v'))});
  for (std::size_t size = 0; size < frame.size(); ++size) REQUIRE(*whole_frame_bytes(frame.substr(0, size), kMiB) == 0);
  CHECK(*whole_frame_bytes(frame + frame, frame.size()) == frame.size());
  CHECK_THAT(whole_frame_bytes(frame.substr(0, 8), frame.size() - 1).error().message, Catch::Matchers::EndsWith(" B"));
  CHECK_FALSE(whole_frame_bytes("GET / HTTP/1.1\r\n", kMaxFrameBytes));
}

TEST_CASE("A damaged frame is read or refused, and never takes the process down") {
  Inventor invent{Random(3)};
  int refused = 0;
  for (int i = 0; i < 3000; ++i) {
    std::string frame = encode_frame(1, {}, Append{{invent.run()}});
    frame[invent.random.below(std::min<std::size_t>(frame.size(), 200))] = static_cast<char>(invent.random.next());
    const Result<Frame> decoded = decode_frame(frame);
    if (!decoded) REQUIRE(decoded.error().cause == Cause::kInvalid);
    refused += decoded ? 0 : 1;
  }
  CHECK(refused > 300);
}

}  // namespace ringkv
