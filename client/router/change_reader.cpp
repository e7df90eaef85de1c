#include "client/router/change_reader.hpp"

#include <fmt/core.h>

#include <charconv>

#include "common/base/text.hpp"
#include "common/wire/changes.hpp"

namespace ringkv {
namespace {

constexpr Duration kTimeToCut = 10s;  // A cut waits its turn, and may need several tries.

Error readable(const Error& error) { return error.cause == Cause::kHistoryGone ? error : for_users(error); }

std::vector<ChangeCommand> commands_of_flush(const KeyChanges& flush) {
  if (flush.key.name.size() == kDatabases) return {{.words = {"FLUSHALL"}}};
  std::vector<ChangeCommand> commands;
  for (const char database : flush.key.name) commands.push_back({static_cast<Database>(database), {}, {"FLUSHDB"}});
  return commands;
}

}  // namespace

Result<HistoryCursor> HistoryCursor::parse(std::string_view text) {
  std::uint64_t cluster = 0;
  HistoryCursor cursor;
  const char* const end = std::to_address(text.end());
  const char* const dash = std::from_chars(std::to_address(text.begin()), end, cluster, 16).ptr;
  if (dash != end) std::from_chars(dash + 1, end, cursor.cut);
  cursor.cluster = ClusterId{cluster};
  if (cursor.cut == 0 || cursor.spell() != text)
    return invalid(fmt::format("'{}' is not a cursor of the history", printable(text.substr(0, 80))));
  return cursor;
}

std::string HistoryCursor::spell() const { return fmt::format("{:016x}-{}", static_cast<std::uint64_t>(cluster), cut); }

WallTime HistoryCursor::time() const { return time_of_cut(cut); }

Task<Result<HistoryCursor>> make_cut(Router& router) {
  const Result<Cut> cut = co_await router.ask_for<Cut>(MakeCut{}, router.options().timeout + kTimeToCut);
  if (!cut) co_return readable(cut.error());
  co_return HistoryCursor{router.ring()->spec().cluster, cut->number};
}

Task<Result<ChangesRead>> ChangeReader::read(const Part& part, CutNumber before) {
  const Position at{static_cast<std::uint32_t>(part.region.spans().front().from)};
  Message request = ReadChanges{at, part.region.list(), from_.cut, before, part.resume};
  Result<ChangesRead> page = co_await router_.ask_for<ChangesRead>(std::move(request), router_.options().timeout);
  if (!page) co_return readable(page.error());
  co_return page;
}

Task<Status> ChangeReader::find_flushes() {
  if (!router_.ring()) {
    const Status refreshed = co_await router_.refresh();
    if (!refreshed) co_return for_users(refreshed.error());
  }
  if (from_.cluster != router_.ring()->spec().cluster || to_.cluster != from_.cluster)
    co_return invalid("the cursor is of another cluster");
  if (from_.cut > to_.cut) co_return invalid("the cursor is ahead of the cluster's history");
  flushes_.clear();
  Part part{Region(Span{0, 1})};
  do {
    Result<ChangesRead> page = co_await read(part, to_.cut);
    if (!page) co_return page.error();
    for (KeyChanges& each : page->keys) {
      if (each.key.database == kFlushDatabase) flushes_.push_back(std::move(each));
    }
    part.resume = std::move(page->resume);
  } while (!part.resume.empty());
  has_flushes_ = true;
  co_return Status::ok();
}

Task<Result<std::vector<ChangeCommand>>> ChangeReader::next() {
  if (!has_flushes_) {
    const Status found = co_await find_flushes();
    if (!found) co_return found.error();
  }
  std::vector<ChangeCommand> commands;
  if (done()) co_return commands;
  if (parts_.empty()) {
    commands = commands_of_flush(flushes_.front());
    from_.cut = flushes_.front().cut;
    flushes_.pop_front();
    parts_.push_back({Region(Span::all())});
    co_return commands;
  }

  const Part part = parts_.back();
  Result<ChangesRead> page = co_await read(part, flushes_.empty() ? to_.cut : flushes_.front().cut);
  if (!page) co_return page.error();
  parts_.pop_back();
  const Region answered(std::move(page->spans));
  if (Region rest = part.region - answered; !rest.empty()) parts_.push_back({std::move(rest), part.resume});
  if (!page->resume.empty()) parts_.push_back({answered, std::move(page->resume)});
  for (const KeyChanges& each : page->keys) {
    if (each.key.database == kFlushDatabase) continue;
    const bool is_key = each.key.database < kDatabases;
    for (std::string_view rest = each.commands; !rest.empty();) {
      commands.push_back({is_key ? each.key.database : Database{0},
                          is_key ? std::optional(each.key.name) : std::nullopt, take_command(rest)});
    }
  }
  co_return commands;
}

}  // namespace ringkv
