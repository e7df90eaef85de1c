#include <cmath>
#include <set>

#include "node/data/geohash.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

using data::geo::Point;

// Often at or near either limit.
double random_degrees(Random& random, double limit) {
  const double share = static_cast<double>(random.below(1'000'001)) / 1e6;
  return (random.below(2) == 0 ? limit : -limit) * (1 - std::pow(share, random.below(2) == 0 ? 1 : 12));
}

Point random_point(Random& random) { return {random_degrees(random, 180), random_degrees(random, 85.05112878)}; }

// From a metre to past the far side of the Earth.
double random_metres(Random& random) { return std::pow(10, static_cast<double>(random.below(7500)) / 1000); }

}  // namespace

TEST_CASE("A search finds what a look at every place finds, near the poles and the date line too") {
  Random random(GENERATE(1, 2, 3));
  MemoryStore store;
  data::Transaction transaction(store);
  data::SortedSet set(transaction.open(0, "places"));
  std::vector<Point> places;
  for (int i = 0; i < 3000; ++i) {
    const double score = random_point(random).score();
    set.put(std::to_string(i), std::nullopt, score);
    places.push_back(Point::of_score(score));
  }
  std::size_t total = 0;
  for (int round = 0; round < 300; ++round) {
    data::geo::Area area{random_point(random), round % 2 == 0, random_metres(random), random_metres(random)};
    if (area.round) area.half_height = area.half_width;
    std::multiset<std::string> expected, found;
    for (std::size_t i = 0; i < places.size(); ++i) {
      if (area.contains(places[i])) expected.insert(std::to_string(i));
    }
    data::geo::search(set, area, [&](const data::Cursor& entry, Point /*point*/) {
      found.emplace(data::SortedSet::member_at(entry));
      return true;
    });
    CAPTURE(round);
    REQUIRE(found == expected);
    total += found.size();
  }
  CHECK(total > 10'000);
}

TEST_CASE("A search among 40,000 places reads the pages of its area") {
  MemoryStore store;
  for (int column = 0; column < 200; ++column) {
    data::Args add{"GEOADD", "places"};
    for (int row = 0; row < 200; ++row) {
      add.insert(add.end(),
                 {std::to_string(column / 100.0), std::to_string(row / 100.0), std::to_string(200 * column + row)});
    }
    REQUIRE(store.call(add) == ":200\r\n");
  }
  const auto [line, found, share] = GENERATE(table<std::string, std::string, std::size_t>({
      {"GEOSEARCH places FROMLONLAT 1 1 BYRADIUS 1.2 km", "*5\r\n", 50},
      {"GEOSEARCH places FROMLONLAT 1 1 BYRADIUS 500 km COUNT 3 ANY", "*3\r\n", 50},
      {"GEOSEARCH places FROMLONLAT 1 1 BYBOX 500 1 km", "*200\r\n", 15},
  }));
  store.pages_read = 0;
  CHECK_THAT(store.call(words_of(line)), Catch::Matchers::StartsWith(found));
  CHECK(store.pages_read < store.records.at({0, "places"}).pages.size() / share);
}

}  // namespace ringkv::test
