#include "client/kvctl/bench/zipf.hpp"
#include "common/base/histogram.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::kvctl {
namespace {

TEST_CASE("A quantile is never too low, and less than 1% too high") {
  Random random(1);
  Histogram histogram;
  CHECK(histogram.quantile(0.5) == 0us);
  std::vector<std::int64_t> micros(1024);
  for (std::int64_t& latency : micros) {
    latency = static_cast<std::int64_t>(random.below(std::uint64_t{2} << random.below(40)));
    histogram.record(Duration(latency));
  }
  std::ranges::sort(micros);
  for (std::size_t rank = 1; rank <= micros.size(); ++rank) {
    const std::int64_t reported = histogram.quantile(static_cast<double>(rank) / 1024).count();
    REQUIRE(reported >= micros[rank - 1]);
    REQUIRE(reported <= micros[rank - 1] + (micros[rank - 1] / 100));
  }
  CHECK(histogram.quantile(1).count() == micros.back());
}

TEST_CASE("Zipfian draws favour the first ranks as the distribution says") {
  const std::uint64_t count = GENERATE(1, 2, 3, 200'000);
  const std::uint64_t head = GENERATE(1, 2, 1000);
  double total = 0;
  double expected = 0;
  for (std::uint64_t rank = 0; rank < count; ++rank) {
    total += std::pow(static_cast<double>(rank + 1), -0.99);
    if (rank < head) expected = total;
  }
  constexpr int kDraws = 100'000;
  const Zipf zipf(count);
  Random random(1);
  double hits = 0;
  std::uint64_t highest = 0;
  for (int i = 0; i < kDraws; ++i) {
    const std::uint64_t rank = zipf.draw(random);
    hits += rank < head ? 1 : 0;
    highest = std::max(highest, rank);
  }
  CHECK(std::abs((hits / kDraws) - (expected / total)) < 0.015);
  CHECK(highest < count);
  CHECK(highest >= count / 2);
}

}  // namespace
}  // namespace ringkv::kvctl
