#include "node/execute/ranges.hpp"

#include "node/execute/convoy.hpp"
#include "node/execute/requests.hpp"
#include "node/execute/scan.hpp"
#include "node/log/digest.hpp"
#include "node/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxWalks = 64;  // For each shard. Each holds a chunk.

template <class T>
Message to_message(Result<T> result) {
  return result ? Message(std::move(*result)) : result.error();
}

// It ends the router's tries, and the backup begins again.
Error not_frozen() { return {Cause::kInvalid, "an arc could not be held still"}; }

}  // namespace

Task<void> Ranges::serve(Message request, Responder responder) {
  const Status open = co_await draft_.wait_for(Draft::Access::kReaders);
  if (!open) co_return responder(open.error());
  if (const auto* wanted = std::get_if<Freeze>(&request)) co_return responder(co_await freeze(*wanted));
  if (const auto* granted = std::get_if<Thaw>(&request)) co_return responder(co_await thaw(*granted));
  if (std::holds_alternative<Flush>(request)) co_return co_await flush(std::move(request), std::move(responder));
  if (draft_.commons.walks >= kMaxWalks) co_return responder(Error{Cause::kOverloaded, "it is serving too many scans"});
  const Charge seat(draft_.commons.walks, 1);
  responder(co_await read(std::move(request)));
}

// T7. An attempt's writes at its home have no intent, and others may already have changed what it read elsewhere.
Task<Status> Ranges::wait_for_decisions() {
  const auto decided = [this, last = decisions_.last_vouching] {
    return decisions_.vouching.empty() || *decisions_.vouching.begin() > last || draft_.ended() || !obeys(Rule::kT7);
  };
  const bool in_time = co_await draft_.changed.until(decided, draft_.context.now() + kRoundTimeout);
  co_return in_time ? Status::ok() : Error{Cause::kOverloaded, "a transaction in that arc is waiting to be decided"};
}

Task<Message> Ranges::read(Message request) {
  auto* page = std::get_if<Scan>(&request);
  auto* repair = std::get_if<Repair>(&request);
  Status status = co_await participant_.wait_for_intents();
  if (status) status = co_await wait_for_decisions();
  if (status && page == nullptr && (repair == nullptr || !repair->check_only)) status = co_await expirer_.expire_due();
  if (status) status = co_await draft_.barrier();
  if (status) status = co_await draft_.settle();
  if (!status) co_return status.error();
  if (page != nullptr) co_return to_message(co_await scan(std::move(*page)));
  if (repair != nullptr) co_return to_message(co_await audit(*draft_.term, std::move(*repair), repair_));
  co_return to_message(co_await count(std::get<Count>(request).span));
}

Task<Result<Page>> Ranges::scan(Scan request) {
  const Context& context = draft_.context;
  const Place to = context.ring->rest_of_arc(request.from).to;
  for (WallTime now = context.wall();; now = std::min(now, context.wall())) {
    std::shared_ptr<Reader> pinned;
    if (request.pins) pinned = co_await context.store.pin();
    auto look = [pinned, request, to, limits = context.limits(), now](Engine& engine) {
      return read_page(pinned ? *pinned : engine, request, to, limits, now);
    };
    Result<ScannedPage> scanned = co_await context.store.read(std::move(look));
    if (!scanned) co_return scanned.error();
    Page& page = scanned->page;
    if (const Status readable = check_readable(request, page); !readable) co_return readable.error();
    if (scanned->expired.empty() && pinned && std::ranges::any_of(page.items, is_collection)) {
      page.pin = context.env.random.id();
      page.keeper = context.self;
      page.time = now;
      if (const Status admitted = draft_.commons.pins.admit(page.pin); !admitted) co_return admitted.error();
      draft_.commons.pins.add(page.pin, {{request.from.offset, to.offset}, pinned, now}, context.now());
    }
    if (scanned->expired.empty()) co_return std::move(page);
    // They may be left out only once their deletes are committed.
    const Status expired = co_await expirer_.expire(std::move(scanned->expired), now);
    if (!expired) co_return expired.error();
  }
}

Task<Result<Counted>> Ranges::count(Span span) {
  const Context& context = draft_.context;
  span.to = std::min(span.to, context.ring->rest_of_arc({span.from}).to.offset);
  KeyCounts keys;
  std::vector<Span> uncounted;
  for (const Segment& segment : draft_.replica.history.segments) {
    const Span common = segment.span() & span;
    if (common == segment.span() && segment.marks.counted) {
      keys.add(segment.marks.keys);
    } else if (!common.empty()) {
      uncounted.push_back(common);
    }
  }
  std::shared_ptr<Reader> reader;
  if (!uncounted.empty()) reader = co_await context.store.pin();
  for (const Span& part : uncounted) {
    const Result<KeyCounts> found = co_await count_keys(context, reader, part);
    if (!found) co_return found.error();
    keys.add(*found);
  }
  co_return Counted{{keys.of.begin(), keys.of.end()}, span.to, {keys.expiring.begin(), keys.expiring.end()}};
}

// On success the arc is left to its readers, with no intent in it and no attempt that may yet decide. It does not wait
// for mere locks, whose holders could be waiting for another arc that has stopped too.
Task<Status> Ranges::stop_writes(Instant deadline) {
  const auto is_open = [this] { return draft_.access() == Draft::Access::kAll || draft_.ended(); };
  if (!co_await draft_.changed.until(is_open, deadline))
    co_return Error{Cause::kOverloaded, "a backup or a flush has the arc"};
  draft_.set_access(Draft::Access::kReaders);
  const auto is_still = [this] {
    return (decisions_.vouching.empty() && !participant_.has_intents()) || draft_.ended() || !obeys(Rule::kT7);
  };
  const bool still = co_await draft_.changed.until(is_still, deadline);
  if (still && !draft_.ended()) co_return Status::ok();
  draft_.set_access(Draft::Access::kAll);
  co_return draft_.term->ended().value_or(
      Error{Cause::kOverloaded, "a transaction in that arc is waiting to be decided"});
}

// Its receipt lives at the start of the span and says how far it went, so a retry after a split or a merge erases
// nothing.
Task<void> Ranges::flush(Message request, Responder responder) {
  const Context& context = draft_.context;
  const Flush& wanted = std::get<Flush>(request);
  if (!context.view->all_upgraded)
    co_return responder(Error{Cause::kInvalid, "a flush must wait until every node is upgraded"});
  const Status stopped = co_await stop_writes(context.now() + kRoundTimeout);
  if (!stopped) co_return responder(stopped.error());
  const std::optional<IdRefused> refused = draft_.receipts.refusal(wanted.id, context.wall());
  if (const bool repeats = draft_.receipts.find(wanted.id).has_value(); repeats || refused) {
    draft_.set_access(Draft::Access::kAll);
    if (!repeats) co_return draft_.answer(std::move(responder), *refused, Draft::kNextEntry, true);
    if (!co_await answer_from_receipt(draft_, request, wanted.id, responder))
      responder(Error{Cause::kOverloaded, "ask again"});
    co_return;
  }

  reached(Path::kFlushed);
  draft_.set_access(Draft::Access::kNobody);
  draft_.locks.revoke_all(draft_.keyspace);
  draft_.seal();
  const Span span{wanted.span.from, std::min(wanted.span.to, context.ring->rest_of_arc({wanted.span.from}).to.offset)};
  const std::string database(wanted.all_databases ? 0 : 1, static_cast<char>(wanted.database));
  add_effect(draft_.effects, Effect::Kind::kFlush, span, database);
  Floor& floor = draft_.keyspace.floor;
  floor.revision = std::max(floor.revision, floor.ceiling);
  Message answer = Flushed{span.to};
  responder.add_life();
  draft_.receipts.drop_finished(draft_.effects, wanted.id.client, wanted.finished);
  draft_.receipts.add(draft_.effects, wanted.id, {static_cast<std::uint32_t>(span.from)}, encode_answer(answer),
                      context.now());
  const Status settled = co_await draft_.settle();
  if (!settled) co_return responder(settled.error());
  // A waiter may have taken a lock meanwhile, to look at a key.
  draft_.locks.revoke_all(draft_.keyspace);
  draft_.keyspace.forget_all();
  draft_.set_access(Draft::Access::kAll);
  responder(std::move(answer));
}

Task<Message> Ranges::freeze(Freeze request) {
  const Context& context = draft_.context;
  if (hold_ && hold_->backup == request.backup) co_return hold_->frozen;
  if (request.epoch != context.ring->epoch()) co_return not_frozen();
  if (const Status admitted = draft_.commons.pins.admit(request.backup); !admitted) co_return admitted.error();
  const Instant until = context.now() + std::min(request.limit, kLongestFreeze);
  const Status stopped = co_await stop_writes(until);
  if (!stopped) co_return stopped.error().cause == Cause::kOverloaded ? not_frozen() : stopped.error();
  reached(Path::kFrozen);
  hold_ = std::make_shared<Hold>(Hold{request.backup, {{draft_.term->claim.ballot, ++freezes_}, context.wall()}});
  scope_.spawn(hold(hold_, until));
  co_return hold_->frozen;
}

// Writes go on once it is thawed, while the records are still being applied up to where they stopped.
Task<void> Ranges::hold(std::shared_ptr<Hold> granted, Instant until) {
  const Context& context = draft_.context;
  const auto thawed = [&granted] { return granted->thawed; };
  const bool in_time = co_await draft_.changed.until(thawed, until);
  draft_.set_access(Draft::Access::kAll);
  Status status = not_frozen();
  if (in_time && !draft_.ended()) {
    draft_.seal();
    Task<std::optional<PinnedRecords>> pin =
        draft_.replica.pin_at(draft_.term->stamp(draft_.term->head()), context.now() + kRoundTimeout);
    pin.start();
    status = co_await draft_.barrier();  // T2.
    if (status) draft_.term->hurry();
    const std::optional<PinnedRecords> pinned = co_await pin;
    if (status && !pinned) status = not_frozen();
    for (const Span& span : draft_.replica.quorum.spans) {
      if (!status) break;
      Pin part{span, pinned->reader, granted->frozen.time, counted_in(pinned->marks, span)};
      draft_.commons.pins.add(granted->backup, std::move(part), context.now());
    }
  }
  granted->pinned = status;
  draft_.changed.notify();
}

Task<Message> Ranges::thaw(Thaw request) {
  const std::shared_ptr<Hold> granted = hold_;
  if (!granted || granted->frozen.grant != request.grant) co_return not_frozen();
  granted->thawed = true;
  draft_.changed.notify();
  const auto is_over = [&granted] { return granted->pinned.has_value(); };
  co_await draft_.changed.until(is_over);
  co_return *granted->pinned ? Message(Thawed{draft_.context.self}) : not_frozen();
}

}  // namespace ringkv
