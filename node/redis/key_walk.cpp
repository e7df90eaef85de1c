#include "node/redis/key_walk.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

constexpr std::uint64_t kCountsAtOnce = 16;

// A span is one arc, unless the ring has changed meanwhile.
Task<Result<std::uint64_t>> count_share(Router& router, std::vector<Span> spans) {
  std::uint64_t keys = 0;
  for (Span span : spans) {
    while (!span.empty()) {
      const Result<Counted> counted = co_await router.count(span);
      if (!counted) co_return counted.error();
      keys += counted->keys;
      span.from = counted->next;
    }
  }
  co_return keys;
}

}  // namespace

Task<Result<std::uint64_t>> KeyWalk::count(const Service& service) {
  Router& router = service.router;
  const KeyWalk walk(service, 0, "");
  Status known = Status::ok();
  if (!router.ring()) known = co_await router.refresh();
  if (!known) co_return known.error();
  std::vector<std::vector<Span>> shares(kCountsAtOnce);
  std::size_t turn = 0;
  for (Range range : walk.ranges_) {
    while (range.from < range.to) {
      const Place end = std::min(router.ring()->rest_of_arc(range.from).to, range.to);
      shares[turn++ % shares.size()].push_back({std::exchange(range.from, end).offset, end.offset});
    }
  }
  std::vector<Task<Result<std::uint64_t>>> tasks;
  for (std::vector<Span>& share : shares) tasks.push_back(count_share(router, std::move(share)));
  const std::vector<Result<std::uint64_t>> counts = co_await gather(std::move(tasks));
  std::uint64_t keys = 0;
  for (const Result<std::uint64_t>& count : counts) {
    if (!count) co_return count;
    keys += *count;
  }
  co_return keys;
}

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
