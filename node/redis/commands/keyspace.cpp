#include <algorithm>

#include "client/router/pinned_instant.hpp"
#include "node/data/databases.hpp"
#include "node/redis/commands/handlers.hpp"
#include "node/redis/dispatch.hpp"
#include "node/redis/key_walk.hpp"

namespace ringkv::redis::commands {
namespace {

using KeyList = std::vector<Item>;

constexpr std::uint32_t kPageKeys = 1000;
constexpr std::uint32_t kKeysToChooseFrom = 16;
constexpr std::size_t kMaxPagesPerScan = 1024;       // Enough for a small store to be listed in one call.
constexpr std::int64_t kMostKeysUnderLock = 20'000;  // Listing more would hold up writes for longer than a pin does.

// Writes the error if the node cannot tell which keys are its own.
bool knows_own_keys(Session& session) {
  Service& service = session.service;
  if (!service.cluster) return true;
  service.refresh_slots();
  if (!service.slots) session.out.error(cluster_down(session));
  return static_cast<bool>(service.slots);
}

// Otherwise a lone command goes from log to log: over the node's own slots, or among nodes that know no span lock.
Task<bool> can_be_atomic(const Service& service) {
  if (service.cluster) co_return false;
  if (!service.router.ring()) std::ignore = co_await service.router.refresh();
  co_return service.router.ring() && service.router.ring()->is_past_gate();
}

Task<void> run_as_statement(Session& session, Args args) {
  const data::Command* row = data::data_table().match(args);
  return run(session, DataCommand{row, {session.database, std::move(args)}});
}

// The reply to KEYS, as it grows.
class Matches {
 public:
  Matches(Session& session, std::string_view pattern) : rights_(session.rights()), pattern_(pattern) {}

  // False once they are too many.
  bool add(const KeyList& page) {
    for (const Item& item : page) {
      if (!glob_matches(pattern_, item.key) || !rights_->may_read(item.key)) continue;
      names_.bulk(item.key);
      ++count_;
    }
    return names_.bytes.size() <= kMaxReplyBytes;
  }
  void write(Writer& out) const {
    out.array(count_);
    out.bytes += names_.bytes;
  }

 private:
  data::RightsPtr rights_;
  std::string_view pattern_;
  Writer names_;
  std::size_t count_ = 0;
};

Task<void> list_pinned(Session& session, std::string_view pattern) {
  Result<PinnedInstant> instant = co_await PinnedInstant::take(session.service.router);
  if (!instant) co_return session.fail(instant.error());
  Matches matches(session, pattern);
  Scan request{.prefix = std::string(glob_prefix(pattern).substr(0, kMaxKeyBytes)), .database = session.database};
  while (request.from != Place::end()) {
    const Result<Scanned> page = co_await instant->scan(request);
    if (!page) co_return session.fail(page.error());
    if (!matches.add(page->items)) co_return session.out.error(data::kTooManyKeys);
    request.from = page->next;
  }
  matches.write(session.out);
}

Task<void> list_by_walking(Session& session, std::string_view pattern) {
  if (!knows_own_keys(session)) co_return;
  Matches matches(session, pattern);
  for (KeyWalk walk(session.service, session.database, 0, glob_prefix(pattern)); !walk.done();) {
    const Result<KeyList> page = co_await walk.next(kPageKeys);
    if (!page) co_return session.fail(page.error());
    if (!matches.add(*page)) co_return session.out.error(data::kTooManyKeys);
  }
  matches.write(session.out);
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
  if (const Status valid = data::parse_flush(args); !valid) co_return session.out.error(valid.error().message);
  const bool is_atomic = co_await can_be_atomic(session.service);
  if (is_atomic) co_return co_await run_as_statement(session, std::move(args));
  if (!knows_own_keys(session)) co_return;
  const Status flushed = co_await KeyWalk::flush(session.service, database);
  const Letter note{Letter::Kind::kEmptied, database ? "flushdb" : "flushall", "", session.database};
  if (flushed || flushed.error().in_doubt) session.log_flush(note, !flushed);
  if (flushed) co_return session.out.ok();
  const Error& error = flushed.error();
  session.fail({error.in_doubt ? Cause::kUnknown : error.cause, error.message});
}

}  // namespace

Task<void> scan(Session& session, Args args) {
  const Result<data::KeyScan> options = data::parse_key_scan(args);
  if (!options) co_return session.out.error(options.error().message);
  if (!knows_own_keys(session)) co_return;
  KeyWalk walk(session.service, session.database, options->cursor, glob_prefix(options->pattern));
  Result<KeyList> keys = co_await read_whole_positions(session.service.router, walk, options->count);
  if (!keys) co_return session.fail(keys.error());
  std::erase_if(*keys, [&](const Item& item) {
    return !options->accepts(item.key, item.type) || !session.rights()->may_read(item.key);
  });
  session.out.array(2);
  session.out.bulk(std::to_string(walk.done() ? 0 : walk.place().offset));
  session.out.array(keys->size());
  for (const Item& item : *keys) session.out.bulk(item.key);
}

Task<void> keys(Session& session, Args args) {
  const bool is_atomic = co_await can_be_atomic(session.service);
  if (!is_atomic) co_return co_await list_by_walking(session, args[1]);
  const Result<KeyCounts> count = co_await KeyWalk::count(session.service);
  if (!count) co_return session.fail(count.error());
  if ((*count)[session.database] > kMostKeysUnderLock) co_return co_await list_pinned(session, args[1]);
  co_await run_as_statement(session, std::move(args));
}

Task<void> dbsize(Session& session, Args args) {
  const bool is_atomic = co_await can_be_atomic(session.service);
  if (is_atomic) co_return co_await run_as_statement(session, std::move(args));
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
      Result<KeyList> page = co_await walk.next(session.rights()->is_confined() ? kPageKeys : kKeysToChooseFrom);
      if (!page) co_return session.fail(page.error());
      std::erase_if(*page, [&](const Item& item) { return !session.rights()->may_read(item.key); });
      if (!page->empty())
        co_return session.out.bulk((*page)[session.service.router.env().random.below(page->size())].key);
    }
  }
  session.out.null();
}

Task<void> flushall(Session& session, Args args) { return flush(session, std::move(args), std::nullopt); }
Task<void> flushdb(Session& session, Args args) { return flush(session, std::move(args), session.database); }

}  // namespace ringkv::redis::commands
