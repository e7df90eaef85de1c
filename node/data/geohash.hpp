#pragma once

#include <functional>
#include <string>

#include "node/data/sorted_set.hpp"

// Places on a round Earth, kept in a sorted set as Redis keeps them. A score has 26 bits of longitude and 26 of
// latitude, taken in turns from the top, so that each cell of a grid that is halved again and again is a range of
// scores.

namespace ringkv::data::geo {

// In degrees.
struct Point {
  double longitude = 0, latitude = 0;

  // Whether it has a score. The poles have none.
  [[nodiscard]] bool valid() const;
  [[nodiscard]] double score() const;
  // The middle of the smallest cell. Any score gives a valid point.
  [[nodiscard]] static Point of_score(double score);
  // Eleven letters, as at geohash.org.
  [[nodiscard]] std::string standard_hash() const;
};

// Along the surface.
[[nodiscard]] double metres_between(Point a, Point b);

// A circle, or a box whose width is measured at the latitude of each point. In metres.
struct Area {
  Point centre;
  bool round = true;
  double half_width = 0, half_height = 0;  // Both are the radius of a circle.

  [[nodiscard]] bool contains(Point point) const;
};

// Visits the entries of SortedSet::order() that lie in the area, while `visit` returns true. It reads few beyond those
// within the area's least and greatest latitudes and longitudes.
void search(const SortedSet& set, const Area& area, const std::function<bool(const Cursor&, Point)>& visit);

}  // namespace ringkv::data::geo
