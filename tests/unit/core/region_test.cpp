#include "common/ring/region.hpp"

#include <bitset>

#include "common/base/random.hpp"
#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

using Spans = std::vector<Span>;

// The model: a bit for each of the last positions of the ring.
constexpr std::size_t kWidth = 32;
constexpr std::uint64_t kFirst = kRingSize - kWidth;
using Bits = std::bitset<kWidth>;

Span any_span(Random& random) {
  const std::uint64_t from = kFirst + random.below(kWidth);
  return {from, std::min(from + random.below(8), kRingSize)};
}

Spans any_spans(Random& random) {
  Spans spans(random.below(6));
  for (Span& span : spans) span = any_span(random);
  return spans;
}

Bits bits_of(const Spans& spans) {
  Bits bits;
  for (const Span& span : spans) {
    for (std::uint64_t at = span.from; at < span.to; ++at) bits.set(at - kFirst);
  }
  return bits;
}

// As few as can be.
Spans spans_of(const Bits& bits) {
  Spans spans;
  for (std::size_t i = 0; i < kWidth; ++i) {
    if (!bits[i]) continue;
    if (i == 0 || !bits[i - 1]) spans.push_back({kFirst + i});
    spans.back().to = kFirst + i + 1;
  }
  return spans;
}

}  // namespace

TEST_CASE("A region sorts its spans, joins those that touch and drops the empty") {
  CHECK(Region(Spans{{30, 40}, {5, 5}, {10, 20}, {20, 25}, {32, 34}, {9, 3}}).list() == Spans{{10, 25}, {30, 40}});
  CHECK(Region(Span{7, 7}).empty());
  CHECK(Region(Spans{{0, 9}, {9, kRingSize}}) == Region(Span::all()));
}

TEST_CASE("Regions combine and compare as sets of positions do") {
  Random random(1);
  for (int i = 0; i < 3000; ++i) {
    const Spans some = any_spans(random), others = any_spans(random);
    const Region one(some), other(others);
    const Bits a = bits_of(some), b = bits_of(others);
    CAPTURE(a, b);
    REQUIRE(one.list() == spans_of(a));
    REQUIRE((one & other).list() == spans_of(a & b));
    REQUIRE((one | other).list() == spans_of(a | b));
    REQUIRE((one - other).list() == spans_of(a & ~b));
    REQUIRE((one - other).empty() == (a & ~b).none());
    REQUIRE(one.overlaps(other) == (a & b).any());
    REQUIRE((one == other) == (a == b));
  }
}

TEST_CASE("A region knows which positions and spans it has") {
  Random random(2);
  for (int i = 0; i < 3000; ++i) {
    const Region region(any_spans(random));
    const Span span = any_span(random);
    const Bits own = bits_of(region.list()), asked = bits_of({span});
    CAPTURE(own, asked);
    REQUIRE(region.contains({static_cast<std::uint32_t>(span.from)}) == own[span.from - kFirst]);
    REQUIRE(region.overlaps(span) == (own & asked).any());
    REQUIRE(region.covers(span) == (asked.any() && (own & asked) == asked));
    Spans met = region.list();
    std::erase_if(met, [&span](const Span& each) { return (each & span).empty(); });
    REQUIRE(std::ranges::equal(region.spans_in(span), met));
  }
}

}  // namespace ringkv
