#include <algorithm>
#include <charconv>

#include "node/redis/commands/handlers.hpp"
#include "node/redis/key_walk.hpp"

namespace ringkv::redis::commands {
namespace {

using KeyList = std::vector<Item>;

constexpr std::uint32_t kPageKeys = 1000;
constexpr std::uint32_t kKeysToChooseFrom = 16;
constexpr std::size_t kMaxPagesPerScan = 1024;  // Enough for a small store to be listed in one call.

struct ScanOptions {
  std::uint64_t cursor = 0;
  std::string_view pattern = "*";
  std::int64_t count = 10;
  std::optional<std::string> type;
};

Result<ScanOptions> parse_scan(const Args& args) {
  ScanOptions parsed;
  const std::string_view cursor = args[1];
  const auto [end, error] = std::from_chars(cursor.begin(), cursor.end(), parsed.cursor);
  if (error != std::errc{} || end != cursor.end()) return data::refusal("ERR invalid cursor");
  OptionCursor options(args, 2);
  while (options.more()) {
    if (options.take("match", 1)) parsed.pattern = options.next();
    if (options.take("type", 1)) parsed.type = lower_case(options.next());
    if (options.take("count", 1)) parsed.count = TRY(options.at_least(1, kSyntaxError));
  }
  TRY(options.finish());
  return parsed;
}

// Writes the error if the node cannot tell which keys are its own.
bool knows_own_keys(Session& session) {
  Service& service = session.service;
  if (!service.cluster) return true;
  service.refresh_slots();
  if (!service.slots) session.out.error(cluster_down(session));
  return static_cast<bool>(service.slots);
}

// About `count` keys, and with any key all that share its position, so that a position is enough for a cursor.
Task<Result<KeyList>> read_whole_positions(Router& router, KeyWalk& walk, std::size_t count) {
  const std::uint64_t start = walk.place().offset;
  KeyList keys;
  std::size_t bytes = 0;
  for (std::size_t pages = 0; !walk.done(); ++pages) {
    // A page that stops inside an arc has looked at its fill of keys, whether or not they matched.
    const bool enough = keys.size() >= count || pages >= kMaxPagesPerScan || bytes >= kMiB || !walk.place().key.empty();
    if (enough && walk.place().offset > start) break;
    const auto limit = static_cast<std::uint32_t>(std::min<std::size_t>(count, kPageKeys));
    Result<KeyList> page = co_await walk.next(limit);
    if (!page) co_return page.error();
    for (Item& item : *page) bytes += keys.emplace_back(std::move(item)).key.size();
    if (bytes > kMaxReplyBytes) co_return Error{.message = "too many keys share one position on the ring"};
  }
  while (!keys.empty() && router.ring()->place_of(keys.back().key).offset == walk.place().offset) keys.pop_back();
  co_return keys;
}

Task<void> flush(Session& session, Args args, std::optional<Database> database) {
  OptionCursor options(args, 1);
  if (!options.take("sync")) options.take("async");
  if (options.left() > 0) co_return session.out.error(kSyntaxError);
  if (!knows_own_keys(session)) co_return;
  const Status flushed = co_await KeyWalk::flush(session.service, database);
  if (flushed) co_return session.out.ok();
  const Error& error = flushed.error();
  session.fail({error.in_doubt ? Cause::kUnknown : error.cause, error.message});
}

}  // namespace

Task<void> scan(Session& session, Args args) {
  const Result<ScanOptions> options = parse_scan(args);
  if (!options) co_return session.out.error(options.error().message);
  if (!knows_own_keys(session)) co_return;
  KeyWalk walk(session.service, session.database, options->cursor, glob_prefix(options->pattern));
  const auto count = static_cast<std::size_t>(options->count);
  Result<KeyList> keys = co_await read_whole_positions(session.service.router, walk, count);
  if (!keys) co_return session.fail(keys.error());
  std::erase_if(*keys, [&](const Item& item) {
    return !glob_matches(options->pattern, item.key) || (options->type && *options->type != name_of(item.type));
  });
  session.out.array(2);
  session.out.bulk(std::to_string(walk.done() ? 0 : walk.place().offset));
  session.out.array(keys->size());
  for (const Item& item : *keys) session.out.bulk(item.key);
}

Task<void> keys(Session& session, Args args) {
  if (!knows_own_keys(session)) co_return;
  Writer matches;
  std::size_t count = 0;
  for (KeyWalk walk(session.service, session.database, 0, glob_prefix(args[1])); !walk.done();) {
    const Result<KeyList> page = co_await walk.next(kPageKeys);
    if (!page) co_return session.fail(page.error());
    for (const Item& item : *page) {
      if (!glob_matches(args[1], item.key)) continue;
      matches.bulk(item.key);
      ++count;
    }
    if (matches.bytes.size() > kMaxReplyBytes)
      co_return session.out.error("ERR the reply would exceed 64 MiB; use SCAN");
  }
  session.out.array(count);
  session.out.bytes += matches.bytes;
}

Task<void> dbsize(Session& session, Args) {
  if (!knows_own_keys(session)) co_return;
  Result<KeyCounts> count = co_await KeyWalk::count(session.service);
  if (!count) co_return session.fail(count.error());
  session.out.integer((*count)[session.database]);
}

// The first key after a random position, so one that follows a long gap is the more likely.
Task<void> randomkey(Session& session, Args) {
  if (!knows_own_keys(session)) co_return;
  for (const std::uint64_t from : {session.service.router.env().random.below(kRingSize), std::uint64_t{0}}) {
    for (KeyWalk walk(session.service, session.database, from, ""); !walk.done();) {
      const Result<KeyList> page = co_await walk.next(kKeysToChooseFrom);
      if (!page) co_return session.fail(page.error());
      if (!page->empty())
        co_return session.out.bulk((*page)[session.service.router.env().random.below(page->size())].key);
    }
  }
  session.out.null();
}

Task<void> flushall(Session& session, Args args) { return flush(session, std::move(args), std::nullopt); }
Task<void> flushdb(Session& session, Args args) { return flush(session, std::move(args), session.database); }

}  // namespace ringkv::redis::commands
