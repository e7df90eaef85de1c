#include "node/data/geohash.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace ringkv::data::geo {
namespace {

constexpr int kAxisBits = 26;
constexpr double kCellsPerAxis = 1 << kAxisBits;
constexpr double kEarthRadius = 6372797.560856, kDegree = std::numbers::pi / 180;
constexpr double kMargin = 1e-6;         // In degrees, for rounding.
constexpr std::int64_t kFewPlaces = 32;  // Reading that many costs less than quartering their cell.

// From -limit to limit.
struct Axis {
  double limit;

  // The limit itself is one past the last cell, so a score may have a 27th bit on either axis.
  [[nodiscard]] std::uint64_t cell(double degrees) const {
    return static_cast<std::uint64_t>((degrees + limit) / (2 * limit) * kCellsPerAxis);
  }
  [[nodiscard]] double edge(std::uint64_t cell) const {
    return std::min(-limit + static_cast<double>(cell) / kCellsPerAxis * (2 * limit), limit);
  }
  [[nodiscard]] double middle(std::uint64_t cell) const { return (edge(cell) + edge(cell + 1)) / 2; }
};
constexpr Axis kLongitude{180}, kLatitude{85.05112878}, kStandardLatitude{90};

std::uint64_t interleave(std::uint64_t column, std::uint64_t row) {
  std::uint64_t bits = 0;
  for (int i = 0; i <= kAxisBits; ++i) bits |= (column >> i & 1) << (2 * i + 1) | (row >> i & 1) << (2 * i);
  return bits;
}

std::uint64_t even_bits(std::uint64_t bits) {
  std::uint64_t packed = 0;
  for (int i = 0; i < 32; ++i) packed |= (bits >> (2 * i) & 1) << i;
  return packed;
}

double metres_north(double from, double to) { return kEarthRadius * std::abs(to * kDegree - from * kDegree); }

// In degrees, how far east and west of its centre the area can reach.
double longitude_reach(const Area& area, double latitude_reach) {
  const double angle = area.half_width / kEarthRadius, latitude = std::abs(area.centre.latitude);
  const double farthest = latitude + latitude_reach;
  if (area.round) return farthest >= 90 ? 180 : std::asin(std::sin(angle) / std::cos(latitude * kDegree)) / kDegree;
  const double sine =
      std::sin(std::min(angle, std::numbers::pi) / 2) / std::cos(std::min(farthest, kLatitude.limit) * kDegree);
  return 2 * std::asin(std::min(sine, 1.0)) / kDegree;
}

// Quarters each cell that has many places and lies across the area's bounds.
class Search {
 public:
  Search(const SortedSet& set, const Area& area, const std::function<bool(const Cursor&, Point)>& visit)
      : set_(set),
        area_(area),
        visit_(visit),
        centre_(static_cast<std::uint64_t>(area.centre.score())),
        north_(area.half_height / kEarthRadius / kDegree + kMargin),
        east_(longitude_reach(area, north_) + kMargin) {}

  // The cell's scores start at `first` and differ in the last `bits` of each axis. False ends the search.
  bool explore(std::uint64_t first, int bits) const {
    const std::uint64_t column = even_bits(first >> 1), row = even_bits(first), side = std::uint64_t{1} << bits;
    const Offset x = offset(kLongitude.edge(column), kLongitude.edge(column + side), area_.centre.longitude);
    const Offset y = offset(kLatitude.edge(row), kLatitude.edge(row + side), area_.centre.latitude);
    if (x.nearest > east_ || y.nearest > north_) return true;
    if (bits < kAxisBits) {
      const Ranks ranks{rank_of(first), rank_of(first + side * side)};
      const bool inside = x.farthest <= east_ && y.farthest <= north_;
      if (bits == 0 || inside || ranks.count() <= kFewPlaces) return read(ranks);
    }
    const int shift = 2 * (bits - 1);
    const std::uint64_t own = centre_ >> shift & 3;  // First, so that ANY tends to find what is near.
    return std::ranges::all_of(std::array{0U, 1U, 2U, 3U},
                               [&](unsigned quarter) { return explore(first | (quarter ^ own) << shift, bits - 1); });
  }

 private:
  struct Offset {
    double nearest, farthest;
  };

  // Of a span of degrees from one, the shorter way round.
  static Offset offset(double low, double high, double from) {
    const double middle = std::abs(std::remainder((low + high) / 2 - from, 360)), half = (high - low) / 2;
    return {middle - half, std::min(middle + half, 180.0)};
  }

  [[nodiscard]] std::int64_t rank_of(std::uint64_t score) const {
    return set_.rank_of_score(static_cast<double>(score), false);
  }

  [[nodiscard]] bool read(Ranks ranks) const {
    if (ranks.count() == 0) return true;
    for (Cursor entry = set_.order().at(ranks.first); entry.rank() < ranks.end; entry.next()) {
      const Point point = Point::of_score(SortedSet::score_at(entry));
      if (area_.contains(point) && !visit_(entry, point)) return false;
    }
    return true;
  }

  const SortedSet& set_;
  const Area& area_;
  const std::function<bool(const Cursor&, Point)>& visit_;
  std::uint64_t centre_;
  double north_, east_;  // In degrees from the centre, either way.
};

}  // namespace

bool Point::valid() const { return std::abs(longitude) <= kLongitude.limit && std::abs(latitude) <= kLatitude.limit; }

double Point::score() const {
  return static_cast<double>(interleave(kLongitude.cell(longitude), kLatitude.cell(latitude)));
}

Point Point::of_score(double score) {
  const auto bits = static_cast<std::uint64_t>(std::clamp(score, 0.0, 0x1p63));
  return {kLongitude.middle(even_bits(bits >> 1)), kLatitude.middle(even_bits(bits))};
}

std::string Point::standard_hash() const {
  constexpr std::string_view kLetters = "0123456789bcdefghjkmnpqrstuvwxyz";
  const std::uint64_t bits = interleave(kLongitude.cell(longitude), kStandardLatitude.cell(latitude));
  std::string hash;
  for (int shift = 2 * kAxisBits - 5; shift >= 0; shift -= 5) hash += kLetters[bits >> shift & 31];
  return hash + '0';  // Too few bits are left for the last.
}

double metres_between(Point a, Point b) {
  const double east = std::sin((b.longitude * kDegree - a.longitude * kDegree) / 2);
  if (east == 0) return metres_north(a.latitude, b.latitude);
  const double from = a.latitude * kDegree, to = b.latitude * kDegree, north = std::sin((to - from) / 2);
  const double haversine = north * north + std::cos(from) * std::cos(to) * east * east;
  return 2 * kEarthRadius * std::asin(std::sqrt(std::min(haversine, 1.0)));
}

bool Area::contains(Point point) const {
  if (round) return metres_between(centre, point) <= half_width;
  return metres_north(point.latitude, centre.latitude) <= half_height &&
         metres_between(point, {centre.longitude, point.latitude}) <= half_width;
}

void search(const SortedSet& set, const Area& area, const std::function<bool(const Cursor&, Point)>& visit) {
  Search(set, area, visit).explore(0, kAxisBits + 1);
}

}  // namespace ringkv::data::geo
