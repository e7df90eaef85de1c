#include "common/wire/codec.hpp"

#include "common/base/random.hpp"
#include "node/store/schema.hpp"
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

  Record record() {
    Record record{
        {{number(), number(), NodeId{number()}}, number()}, {maybe(bytes()), number(), maybe(time())}, time()};
    record.forgotten = id();
    while (random.chance(0.6)) {
      record.receipts.push_back({id(), outcome()});
      while (random.chance(0.2)) record.receipts.back().outcome.steps.push_back(outcome());
    }
    return record;
  }

  Place place() { return {random.chance(0.5) ? random.below(3) : kRingSize - 1 - random.below(300), bytes()}; }
};

}  // namespace

TEST_CASE("Any record is read back as it was stored, and as it was sent") {
  Inventor invent{Random(1)};
  for (int i = 0; i < 2000; ++i) {
    const Record record = invent.record();
    REQUIRE(*decode<Record>(encode(record)) == record);
    const Result<Frame> frame = decode_frame(encode_frame(7, {ClusterId{8}, 9}, Write{{{.entry = {{}, record}}}}));
    REQUIRE(std::get<Write>(frame->message).parts.at(0).entry.record == record);
    REQUIRE(std::tuple(frame->id, frame->header.cluster, frame->header.epoch) == std::tuple(7U, ClusterId{8}, 9U));
  }
}

TEST_CASE("Stored keys sort as their places do, and all below the end of the ring") {
  Inventor invent{Random(2)};
  for (int i = 0; i < 2000; ++i) {
    const Place one = invent.place(), other = invent.place();
    REQUIRE((record_key(one) < record_key(other)) == (one < other));
    REQUIRE(place_of_record(record_key(one)) == one);
  }
  CHECK(record_key({kRingSize - 1, std::string(kMaxKeyBytes, '\xff')}) < record_key(Place::end()));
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
    std::string frame = encode_frame(1, {}, Write{{{.entry = {invent.place(), invent.record()}}}});
    frame[invent.random.below(std::min<std::size_t>(frame.size(), 200))] = static_cast<char>(invent.random.next());
    const Result<Frame> decoded = decode_frame(frame);
    if (!decoded) REQUIRE(decoded.error().cause == Cause::kInvalid);
    refused += decoded ? 0 : 1;
  }
  CHECK(refused > 300);
}

}  // namespace ringkv
