#include "node/redis/key_walk.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

constexpr std::size_t kArcsAtOnce = 32;

// A span is one arc, unless the ring has changed meanwhile.
template <class Step>
Task<Status> go_through(std::vector<Span> spans, Step& step) {
  for (Span span : spans) {
    while (!span.empty()) {
      const Result<std::uint64_t> next = co_await step(span);
      if (!next) co_return next.error();
      span.from = *next;
    }
  }
  co_return Status::ok();
}

Task<Result<std::uint64_t>> count_arc(Router& router, Span span, KeyCounts& keys) {
  const Result<Counted> counted = co_await router.count(span);
  if (!counted) co_return counted.error();
  keys.add({{counted->keys.begin(), counted->keys.end()}, {counted->expiring.begin(), counted->expiring.end()}});
  co_return counted->next;
}

Task<Result<std::uint64_t>> flush_arc(Router& router, Flush request, bool& begun) {
  const Result<Flushed> flushed = co_await router.ask_for<Flushed>(request, router.options().timeout);
  begun |= flushed || flushed.error().cause == Cause::kUnknown;
  if (!flushed) co_return flushed.error();
  co_return flushed->next;
}

}  // namespace

// `step` takes a span, deals with its first arc, and returns where that ends.
template <class Step>
Task<Status> KeyWalk::for_each_arc(const Service& service, Step step) {
  Router& router = service.router;
  Status status = Status::ok();
  if (!router.ring()) status = co_await router.refresh();
  if (!status) co_return status;
  std::vector<std::vector<Span>> shares(kArcsAtOnce);
  std::size_t turn = 0;
  for (const KeyWalk walk(service, 0, 0, ""); Range range : walk.ranges_) {
    while (range.from < range.to) {
      const Place end = std::min(router.ring()->rest_of_arc(range.from).to, range.to);
      shares[turn++ % shares.size()].push_back({std::exchange(range.from, end).offset, end.offset});
    }
  }
  std::vector<Task<Status>> tasks;
  for (std::vector<Span>& share : shares) tasks.push_back(go_through(std::move(share), step));
  const std::vector<Status> outcomes = co_await gather(std::move(tasks));
  for (const Status& outcome : outcomes) {
    if (!outcome) status = outcome;
  }
  co_return status;
}

Task<Result<KeyCounts>> KeyWalk::count(const Service& service) {
  KeyCounts keys;
  const auto step = [&](Span span) { return count_arc(service.router, span, keys); };
  const Status counted = co_await for_each_arc(service, step);
  if (!counted) co_return counted.error();
  co_return keys;
}

Task<Status> KeyWalk::flush(const Service& service, std::optional<Database> database) {
  bool begun = false;
  const auto step = [&](Span span) {
    return flush_arc(service.router, {span, database.value_or(0), !database}, begun);
  };
  const Status flushed = co_await for_each_arc(service, step);
  co_return flushed ? flushed : Error{flushed.error().cause, flushed.error().message, begun};
}

KeyWalk::KeyWalk(const Service& service, Database database, std::uint64_t from, std::string_view prefix)
    : router_(service.router), database_(database), prefix_(prefix.substr(0, kMaxKeyBytes)) {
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

Task<Result<std::vector<Item>>> KeyWalk::next(std::uint32_t limit) {
  const Scan request{.from = place_, .prefix = prefix_, .limit = limit, .database = database_};
  Result<Page> page = co_await router_.scan(request);
  if (!page) co_return page.error();
  const Place end = ranges_.back().to;
  if (page->next > end)
    std::erase_if(page->items, [&](const Item& item) { return router_.ring()->place_of(item.key) >= end; });
  move_to(std::min(page->next, end));
  co_return std::move(page->items);
}

}  // namespace ringkv::redis
