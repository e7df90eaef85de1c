#include "node/redis/replicas/landmarks.hpp"

#include <fmt/core.h>

#include <sstream>

#include "client/router/stored_scripts.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kIdDigits = 40;
constexpr std::size_t kMaxMarks = 64;  // A replica that hears nothing for a minute gives up, and there is one a second.
constexpr Duration kTimeToWrite = 1s;

std::string fresh_id(Random& random) {
  return fmt::format("{:016x}{:016x}{:016x}", random.next(), random.next(), random.next()).substr(0, kIdDigits);
}

// One of 4,096, which bounds what abandoned streams leave behind. The record begins with the whole id.
std::string key_of(std::string_view id) { return stored_scripts::landmarks_key(id.substr(0, 3)); }

}  // namespace

Landmarks::Landmarks(Router& router) : router_(router), id_(fresh_id(router.env().random)) {}

Task<Result<std::optional<HistoryCursor>>> Landmarks::find(Router& router, std::string id, std::uint64_t offset) {
  std::optional<HistoryCursor> found;
  if (id.size() != kIdDigits) co_return found;
  const Operation read = Operation::get();
  const Result<Outcome> stored = co_await stored_scripts::execute(router, key_of(id), read);
  if (!stored) co_return stored.error();
  std::istringstream in(stored->value.value_or(""));
  if (std::string owner; !(in >> owner) || owner != id) co_return found;
  std::uint64_t first = 0, last = 0;
  for (std::string text; in >> first >> last >> text;) {
    const Result<HistoryCursor> cursor = HistoryCursor::parse(text);
    if (cursor && first <= offset && offset <= last) found = *cursor;
  }
  co_return found;
}

std::optional<HistoryCursor> Landmarks::reached_by(std::uint64_t offset) const {
  const auto after = std::ranges::upper_bound(marks_, offset, {}, &Mark::first);
  return after == marks_.begin() ? std::nullopt : std::optional(std::prev(after)->cursor);
}

void Landmarks::add(std::uint64_t offset, HistoryCursor cursor) {
  marks_.push_back({offset, offset, cursor});
  if (marks_.size() > kMaxMarks) marks_.pop_front();
}

void Landmarks::extend(std::uint64_t offset, HistoryCursor cursor) {
  marks_.back().last = offset;
  marks_.back().cursor = cursor;
}

Task<void> Landmarks::store() const {
  std::string text = id_;
  for (const Mark& mark : marks_) text += fmt::format("\n{} {} {}", mark.first, mark.last, mark.cursor.spell());
  return write(Operation::put(std::move(text)));
}

Task<void> Landmarks::erase() const { return write(Operation::del()); }

Task<void> Landmarks::write(Operation operation) const {
  Loop& loop = router_.env().loop;
  Inbox<Result<Outcome>> done(loop);
  Scope scope;
  scope.spawn(then(stored_scripts::execute(router_, key_of(id_), std::move(operation)), done.sender()));
  co_await done.next_before(loop.now() + kTimeToWrite);
}

}  // namespace ringkv::redis
