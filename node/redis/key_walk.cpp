#include "node/redis/key_walk.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

constexpr std::size_t kArcsAtOnce = 32;

// Each is what one log has, unless the ring has changed meanwhile.
template <class Step>
Task<Status> go_through(std::vector<Region> regions, Step& step) {
  for (Region left : regions) {
    while (!left.empty()) {
      const Span first = left.spans().front();
      const std::vector<Span> more(left.spans().begin() + 1, left.spans().end());
      const Result<Region> done = co_await step(first, more);
      if (!done) co_return done.error();
      left = left - *done;
    }
  }
  co_return Status::ok();
}

Region done_by(const auto& answer, const Span& first) {
  return Region(Span{first.from, answer.next}) | Region(answer.more);
}

Task<Result<Region>> count_log(Router& router, Span first, std::vector<Span> more, KeyCounts& keys) {
  const Result<Counted> counted = co_await router.count(first, std::move(more));
  if (!counted) co_return counted.error();
  keys.add({{counted->keys.begin(), counted->keys.end()}, {counted->expiring.begin(), counted->expiring.end()}});
  co_return done_by(*counted, first);
}

Task<Result<Region>> flush_log(Router& router, Flush request, bool& begun) {
  const Result<Flushed> flushed = co_await router.ask_for<Flushed>(request, router.options().timeout);
  begun |= flushed || flushed.error().cause == Cause::kUnknown;
  if (!flushed) co_return flushed.error();
  co_return done_by(*flushed, request.span);
}

}  // namespace

// `step` takes some spans, deals with as much of them as the log at their start has, and returns that.
template <class Step>
Task<Status> KeyWalk::for_each_log(const Service& service, Step step) {
  Router& router = service.router;
  Status status = Status::ok();
  if (!router.ring()) status = co_await router.refresh();
  if (!status) co_return status;
  const Ring& ring = *router.ring();
  std::vector<Span> own;
  for (const KeyWalk walk(service, 0, 0, ""); const Range& range : walk.ranges_)
    own.push_back({range.from.offset, range.to.offset});
  const Region wanted(std::move(own));
  std::vector<std::vector<Region>> shares(std::min(kArcsAtOnce, ring.logs().size()));
  for (std::size_t turn = 0; const LogId log : ring.logs())
    shares[turn++ % shares.size()].push_back(ring.region_of(ring.arcs_of(log)) & wanted);
  std::vector<Task<Status>> tasks;
  for (std::vector<Region>& share : shares) tasks.push_back(go_through(std::move(share), step));
  const std::vector<Status> outcomes = co_await gather(std::move(tasks));
  for (const Status& outcome : outcomes) {
    if (!outcome) status = outcome;
  }
  co_return status;
}

Task<Result<KeyCounts>> KeyWalk::count(const Service& service) {
  KeyCounts keys;
  const auto step = [&](Span first, const std::vector<Span>& more) {
    return count_log(service.router, first, more, keys);
  };
  const Status counted = co_await for_each_log(service, step);
  if (!counted) co_return counted.error();
  co_return keys;
}

Task<Status> KeyWalk::flush(const Service& service, std::optional<Database> database) {
  bool begun = false;
  const auto step = [&](Span first, const std::vector<Span>& more) {
    return flush_log(service.router,
                     {.span = first, .database = database.value_or(0), .all_databases = !database, .more = more},
                     begun);
  };
  const Status flushed = co_await for_each_log(service, step);
  co_return flushed ? flushed : Error{flushed.error().cause, flushed.error().message, begun};
}

KeyWalk::KeyWalk(const Service& service, Database database, std::uint64_t from, std::string_view prefix)
    : router_(service.router), database_(database), prefix_(prefix.substr(0, kMaxKeyBytes)) {
  if (service.cluster) {
    for (const SlotMap::Range& run : service.slots->runs_of(service.self)) {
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

// A small store is mostly empty arcs, so it asks more of them at once for as long as they leave room.
Task<Result<std::vector<Item>>> KeyWalk::next(std::uint32_t limit) {
  const Place end = ranges_.back().to;
  std::vector<Place> starts{place_};
  while (starts.size() < arcs_at_once_) {
    Place start = router_.ring()->rest_of_arc(starts.back()).to;
    if (start >= end) break;
    starts.push_back(std::move(start));
  }
  std::vector<Task<Result<Scanned>>> asks;
  for (const Place& start : starts) {
    asks.push_back(router_.scan({.from = start, .prefix = prefix_, .limit = limit, .database = database_}));
  }
  std::vector<Result<Scanned>> pages = co_await gather(std::move(asks));
  std::vector<Item> items;
  for (std::size_t i = 0; i < pages.size() && place_ == starts[i] && items.size() < limit; ++i) {
    Result<Scanned>& page = pages[i];
    if (!page) co_return page.error();
    for (Item& item : page->items) {
      if (page->next <= end || router_.ring()->place_of(item.key) < end) items.push_back(std::move(item));
    }
    move_to(std::min(page->next, end));
  }
  const bool had_room = items.size() < limit && place_.key.empty();
  arcs_at_once_ = had_room ? std::min(2 * arcs_at_once_, kArcsAtOnce) : 1;
  co_return items;
}

}  // namespace ringkv::redis
