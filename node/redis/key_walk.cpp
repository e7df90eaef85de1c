#include "node/redis/key_walk.hpp"

#include <algorithm>

namespace ringkv::redis {

KeyWalk::KeyWalk(const Service& service, std::uint64_t from, std::string_view prefix)
    : router_(service.router), prefix_(prefix.substr(0, kMaxKeyBytes)) {
  if (service.cluster) {
    for (const SlotMap::Run& run : service.slots->runs_of(service.self)) {
      ranges_.push_back({{.offset = run.first * kPositionsPerSlot}, {.offset = (run.last + 1) * kPositionsPerSlot}});
    }
    std::ranges::reverse(ranges_);
  } else {
    ranges_.push_back({Place{}, Place::end()});
  }
  move_to({.offset = from});
}

void KeyWalk::move_to(Place place) {
  while (!ranges_.empty() && ranges_.back().to <= place) ranges_.pop_back();
  place_ = ranges_.empty() ? Place::end() : std::max(place, ranges_.back().from);
}

Task<Result<std::vector<std::string>>> KeyWalk::next(std::uint32_t limit) {
  const Scan request{.from = place_, .prefix = prefix_, .limit = limit};
  Result<Page> page = co_await router_.scan(request);
  if (!page) co_return page.error();
  const Place end = ranges_.back().to;
  std::vector<std::string> keys;
  for (Item& item : page->items) {
    if (page->next <= end || router_.ring()->place_of(item.key) < end) keys.push_back(std::move(item.key));
  }
  move_to(std::min(page->next, end));
  co_return keys;
}

}  // namespace ringkv::redis
