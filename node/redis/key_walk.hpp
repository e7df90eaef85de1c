#pragma once

#include <string>
#include <vector>

#include "node/redis/session.hpp"

namespace ringkv::redis {

// Pages through the keys of one database that a listener answers for: all of them, or in a cluster those of its own
// slots.
class KeyWalk {
 public:
  // `from` is an offset on the ring. In a cluster, `service` must have a slot map.
  KeyWalk(const Service& service, Database database, std::uint64_t from, std::string_view prefix);

  // How many each database has, from the counts that the logs keep.
  static Task<Result<KeyCounts>> count(const Service& service);
  // Erases those of that database, or of all. After a failure some logs may have been flushed, and then it is in doubt.
  static Task<Status> flush(const Service& service, std::optional<Database> database);

  // In ring order. Looks at no more than `limit` keys in each of a few arcs, so it may return none.
  Task<Result<std::vector<Item>>> next(std::uint32_t limit);

  // Where the next page begins.
  [[nodiscard]] const Place& place() const { return place_; }
  [[nodiscard]] bool done() const { return place_ == Place::end(); }

 private:
  template <class Step>
  static Task<Status> for_each_log(const Service& service, Step step);
  void move_to(Place place);

  Router& router_;
  Database database_;
  std::string prefix_;
  std::vector<Range> ranges_;  // Descending, so that the current one is last.
  Place place_;
  std::size_t arcs_at_once_ = 1;
};

}  // namespace ringkv::redis
