#include "node/lead/ranges.hpp"

#include "node/base/probes.hpp"
#include "node/cache/scan.hpp"
#include "node/commit/commit_group.hpp"
#include "node/commit/requests.hpp"
#include "node/log/digest.hpp"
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
  const Status open = co_await state_.wait_for(LogState::Access::kReaders);
  if (!open) co_return responder(open.error());
  if (const auto* wanted = std::get_if<Freeze>(&request)) co_return responder(co_await freeze(*wanted));
  if (const auto* granted = std::get_if<Thaw>(&request)) co_return responder(co_await thaw(*granted));
  if (std::holds_alternative<Flush>(request)) co_return co_await flush(std::move(request), std::move(responder));
  if (state_.commons.walks >= kMaxWalks) co_return responder(Error{Cause::kOverloaded, "it is serving too many scans"});
  const Charge seat(state_.commons.walks, 1);
  responder(co_await read(std::move(request)));
}

// T7. An attempt's writes at its home have no intent, and others may already have changed what it read elsewhere.
Task<Status> Ranges::wait_for_decisions() {
  const auto decided = [this, last = decisions_.last_preparing] {
    return decisions_.preparing.empty() || *decisions_.preparing.begin() > last || state_.ended() || !obeys(Rule::kT7);
  };
  const bool in_time = co_await state_.changed.until(decided, state_.context.now() + kRoundTimeout);
  co_return in_time ? Status::ok() : Error{Cause::kOverloaded, "a transaction in that arc is waiting to be decided"};
}

Task<Message> Ranges::read(Message request) {
  auto* page = std::get_if<Scan>(&request);
  auto* repair = std::get_if<Repair>(&request);
  Status status = co_await participant_.wait_for_intents();
  if (status) status = co_await wait_for_decisions();
  if (status && page == nullptr && (repair == nullptr || !repair->check_only)) status = co_await expirer_.expire_due();
  if (status) status = co_await state_.barrier();
  if (status) status = co_await state_.settle();
  if (!status) co_return status.error();
  if (page != nullptr) co_return to_message(co_await scan(std::move(*page)));
  if (repair != nullptr) co_return to_message(co_await audit(*state_.term, std::move(*repair), repair_));
  co_return to_message(co_await count(std::get<Count>(request).span));
}

Task<Result<Scanned>> Ranges::scan(Scan request) {
  const Context& context = state_.context;
  const Place to = context.ring->rest_of_arc(request.from).to;
  for (WallTime now = context.wall();; now = std::min(now, context.wall())) {
    std::shared_ptr<Reader> pinned;
    if (request.pins) pinned = co_await context.store.pin();
    auto look = [pinned, request, to, limits = context.limits(), now](Engine& engine) {
      return read_page(pinned ? *pinned : engine, request, to, limits, now);
    };
    Result<ScannedPage> scanned = co_await context.store.read(std::move(look));
    if (!scanned) co_return scanned.error();
    Scanned& page = scanned->page;
    if (scanned->expired.empty() && pinned && std::ranges::any_of(page.items, is_collection)) {
      page.pin = context.env.random.id();
      page.keeper = context.self;
      page.time = now;
      if (const Status admitted = state_.commons.pins.admit(page.pin); !admitted) co_return admitted.error();
      state_.commons.pins.add(page.pin, {{request.from.offset, to.offset}, pinned, now}, context.now());
    }
    if (scanned->expired.empty()) co_return std::move(page);
    // They may be left out only once their deletes are committed.
    const Status expired = co_await expirer_.expire(std::move(scanned->expired), now);
    if (!expired) co_return expired.error();
  }
}

Task<Result<Counted>> Ranges::count(Span span) {
  const Context& context = state_.context;
  span.to = std::min(span.to, context.ring->rest_of_arc({span.from}).to.offset);
  KeyCounts keys;
  std::vector<Span> uncounted;
  for (const Segment& segment : state_.replica.history.segments) {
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
  const auto is_open = [this] { return state_.access() == LogState::Access::kAll || state_.ended(); };
  if (!co_await state_.changed.until(is_open, deadline))
    co_return Error{Cause::kOverloaded, "a backup or a flush has the arc"};
  state_.set_access(LogState::Access::kReaders);
  const auto is_still = [this] {
    return (decisions_.preparing.empty() && !participant_.has_intents()) || state_.ended() || !obeys(Rule::kT7);
  };
  const bool still = co_await state_.changed.until(is_still, deadline);
  if (still && !state_.ended()) co_return Status::ok();
  state_.set_access(LogState::Access::kAll);
  co_return state_.term->ended().value_or(
      Error{Cause::kOverloaded, "a transaction in that arc is waiting to be decided"});
}

// Its receipt lives at the start of the span and says how far it went, so a retry after a split or a merge erases
// nothing.
Task<void> Ranges::flush(Message request, Responder responder) {
  const Context& context = state_.context;
  const Flush& wanted = std::get<Flush>(request);
  const Status stopped = co_await stop_writes(context.now() + kRoundTimeout);
  if (!stopped) co_return responder(stopped.error());
  const std::optional<IdRefused> refused = state_.receipts.refusal(wanted.id, context.wall());
  if (const bool repeats = state_.receipts.find(wanted.id).has_value(); repeats || refused) {
    state_.set_access(LogState::Access::kAll);
    if (!repeats) co_return state_.answer(std::move(responder), *refused, LogState::kNextEntry, true);
    if (!co_await answer_from_receipt(state_, request, wanted.id, responder))
      responder(Error{Cause::kOverloaded, "ask again"});
    co_return;
  }

  reached(Path::kFlushed);
  state_.set_access(LogState::Access::kNobody);
  state_.locks.revoke_all(state_.keyspace);
  state_.seal();
  const Span span{wanted.span.from, std::min(wanted.span.to, context.ring->rest_of_arc({wanted.span.from}).to.offset)};
  const std::string database(wanted.all_databases ? 0 : 1, static_cast<char>(wanted.database));
  add_effect(state_.effects, Effect::Kind::kFlush, span, database);
  Floor& floor = state_.keyspace.floor;
  floor.revision = std::max(floor.revision, floor.ceiling);
  Message answer = Flushed{span.to};
  responder.add_life();
  state_.receipts.drop_finished(state_.effects, wanted.id.client, wanted.finished);
  state_.receipts.add(state_.effects, wanted.id, {static_cast<std::uint32_t>(span.from)}, encode_answer(answer),
                      context.now());
  const Status settled = co_await state_.settle();
  if (!settled) co_return responder(settled.error());
  // A waiter may have taken a lock meanwhile, to look at a key.
  state_.locks.revoke_all(state_.keyspace);
  state_.keyspace.forget_all();
  state_.set_access(LogState::Access::kAll);
  responder(std::move(answer));
}

Task<Message> Ranges::freeze(Freeze request) {
  const Context& context = state_.context;
  if (hold_ && hold_->backup == request.backup) co_return hold_->frozen;
  if (request.epoch != context.ring->epoch()) co_return not_frozen();
  if (const Status admitted = state_.commons.pins.admit(request.backup); !admitted) co_return admitted.error();
  const Instant until = context.now() + std::min(request.limit, kLongestFreeze);
  const Status stopped = co_await stop_writes(until);
  if (!stopped) co_return stopped.error().cause == Cause::kOverloaded ? not_frozen() : stopped.error();
  reached(Path::kFrozen);
  hold_ = std::make_shared<Hold>(Hold{request.backup, {{state_.term->claim.ballot, ++freezes_}, context.wall()}});
  scope_.spawn(hold(hold_, until));
  co_return hold_->frozen;
}

// Writes go on once it is thawed, while the records are still being applied up to where they stopped.
Task<void> Ranges::hold(std::shared_ptr<Hold> granted, Instant until) {
  const Context& context = state_.context;
  const auto thawed = [&granted] { return granted->thawed; };
  const bool in_time = co_await state_.changed.until(thawed, until);
  state_.set_access(LogState::Access::kAll);
  Status status = not_frozen();
  if (in_time && !state_.ended()) {
    state_.seal();
    Task<std::optional<PinnedRecords>> pin =
        state_.replica.pin_at(state_.term->stamp(state_.term->head()), context.now() + kRoundTimeout);
    pin.start();
    status = co_await state_.barrier();  // T2.
    if (status) state_.term->hurry();
    const std::optional<PinnedRecords> pinned = co_await pin;
    if (status && !pinned) status = not_frozen();
    for (const Span& span : state_.replica.quorum.spans) {
      if (!status) break;
      Pin part{span, pinned->reader, granted->frozen.time, counted_in(pinned->marks, span)};
      state_.commons.pins.add(granted->backup, std::move(part), context.now());
    }
  }
  granted->pinned = status;
  state_.changed.notify();
}

Task<Message> Ranges::thaw(Thaw request) {
  const std::shared_ptr<Hold> granted = hold_;
  if (!granted || granted->frozen.grant != request.grant) co_return not_frozen();
  granted->thawed = true;
  state_.changed.notify();
  const auto is_over = [&granted] { return granted->pinned.has_value(); };
  co_await state_.changed.until(is_over);
  co_return *granted->pinned ? Message(Thawed{state_.context.self}) : not_frozen();
}

}  // namespace ringkv
