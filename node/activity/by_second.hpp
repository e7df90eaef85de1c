#pragma once

#include <array>
#include <cstdint>

namespace ringkv {

// A value for each of the last `kSeconds` seconds. It needs no timer: a place is cleared when it is used again.
template <class Value, std::size_t kSeconds>
class BySecond {
 public:
  // `second` must never fall.
  Value& operator[](std::uint64_t second) {
    Place& place = places_[second % kSeconds];
    if (place.second != second) place = {second, {}};
    return place.value;
  }

  // Calls `visit(seconds_ago, value)` for those that have been used.
  template <class Visit>
  void for_each(std::uint64_t now, Visit visit) const {
    for (const Place& place : places_) {
      if (place.second <= now && now - place.second < kSeconds) visit(now - place.second, place.value);
    }
  }

 private:
  struct Place {
    std::uint64_t second = UINT64_MAX;
    Value value{};
  };

  std::array<Place, kSeconds> places_;
};

}  // namespace ringkv
