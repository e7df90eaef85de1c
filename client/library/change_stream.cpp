#include "client/library/change_stream.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"

namespace ringkv {

Task<Result<ChangePage>> ChangeStream::next() {
  ChangePage page;
  if (position_.cut == 0) {
    const Status begun = co_await begin();
    if (!begun) co_return begun.error();
  } else {
    if (!reader_) {
      const Status aimed = co_await aim_at_new_cut();
      if (!aimed) co_return aimed.error();
    }
    while (page.changes.empty() && !reader_->done()) {
      Result<std::vector<ChangeCommand>> read = co_await reader_->next();
      if (!read) co_return read.error();
      page.changes = std::move(*read);
      keep_wanted(page.changes);
    }
    if (!reader_->done()) co_return page;
    reader_.reset();
    position_ = goal_;
  }
  page.cursor = position_.spell();
  page.time = position_.time();
  co_return page;
}

Task<Status> ChangeStream::begin() {
  if (const int database = options_.database.value_or(0); database < 0 || std::cmp_greater_equal(database, kDatabases))
    co_return invalid(fmt::format("the database must be from 0 to {}", kDatabases - 1));
  const Result<HistoryCursor> from = options_.cursor.empty() ? HistoryCursor() : HistoryCursor::parse(options_.cursor);
  if (!from) co_return from.error();
  const Result<HistoryCursor> now = co_await make_cut(router_);
  if (!now) co_return now.error();
  if (!options_.cursor.empty() && from->cluster != now->cluster) co_return invalid("the cursor is of another cluster");
  position_ = options_.cursor.empty() ? *now : *from;
  goal_ = *now;
  if (position_ != goal_) reader_.emplace(router_, position_, goal_);
  co_return Status::ok();
}

Task<Status> ChangeStream::aim_at_new_cut() {
  const Result<HistoryCursor> now = co_await make_cut(router_);
  if (!now) co_return now.error();
  goal_ = *now;
  reader_.emplace(router_, position_, goal_);
  co_return Status::ok();
}

void ChangeStream::keep_wanted(std::vector<ChangeCommand>& changes) const {
  for (ChangeCommand& change : changes) {
    if (options_.database && !change.key && change.words == CommandWords{"FLUSHALL"})
      change = {static_cast<Database>(*options_.database), std::nullopt, {"FLUSHDB"}};
  }
  std::erase_if(changes, [this](const ChangeCommand& change) {
    if (change.words.empty() || change.database != options_.database.value_or(change.database)) return true;
    if (change.key) return !change.key->starts_with(options_.prefix);
    return change.words[0] == "FUNCTION" && (options_.database || !options_.prefix.empty());
  });
}

}  // namespace ringkv
