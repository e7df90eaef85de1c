#pragma once

#include <string>
#include <vector>

#include "node/redis/session.hpp"

namespace ringkv::redis {

// Pages through the keys that a listener answers for: all of them, or in a cluster those of its own slots.
class KeyWalk {
 public:
  // `from` is an offset on the ring. In a cluster, `service` must have a slot map.
  KeyWalk(const Service& service, std::uint64_t from, std::string_view prefix);

  // How many there are, from the counts that the arcs keep.
  static Task<Result<std::uint64_t>> count(const Service& service);

  // In ring order. Looks at no more than `limit` keys of one arc, so it may return none.
  Task<Result<std::vector<std::string>>> next(std::uint32_t limit);

  // Where the next page begins.
  [[nodiscard]] const Place& place() const { return place_; }
  [[nodiscard]] bool done() const { return place_ == Place::end(); }

 private:
  void move_to(Place place);

  Router& router_;
  std::string prefix_;
  std::vector<Range> ranges_;  // Descending, so that the current one is last.
  Place place_;
};

}  // namespace ringkv::redis
