#include "node/lead/ranges.hpp"

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"
#include "node/cache/scan.hpp"
#include "node/commit/repeats.hpp"
#include "node/log/digest.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxScans = 64;  // For each shard. Each holds a chunk.

// What a Count or a Flush asks for.
Region asked_by(const auto& request) { return Region(request.span) | Region(request.more); }

// Says in the answer that this much of the request is done.
void report(const Region& done, const Span& first, auto& answer) {
  const std::span<const Span> met = done.spans_in(first);
  answer.next = met.empty() ? first.to : std::min(first.to, met.front().to);
  answer.more = (done - Region(Span{first.from, answer.next})).list();
}

// L9: a flush and its receipt lie in one piece.
Region piece_at(const Quorum& quorum, std::uint64_t offset) {
  std::vector<ArcIndex> arcs;
  const ArcIndex piece = quorum.ring.piece_at({static_cast<std::uint32_t>(offset)});
  std::ranges::copy_if(quorum.arcs, std::back_inserter(arcs),
                       [&](ArcIndex arc) { return quorum.ring.piece_of(arc) == piece; });
  return quorum.ring.region_of(arcs);
}

}  // namespace

template <class T>
Task<void> Ranges::read_once_settled(Overdue overdue, Task<Result<T>> read, Responder responder) {
  if (load_.scans >= kMaxScans) co_return responder(Error{Cause::kOverloaded, "it is serving too many scans"});
  const Charge seat(load_.scans, 1);
  Status status = co_await barrier_.wait_for_transactions();
  if (status && overdue == Overdue::kExpire) status = co_await expirer_.expire_due();
  if (status) status = co_await state_.commit_and_confirm();
  if (status) status = co_await state_.settle();
  if (!status) co_return responder(status.error());
  Result<T> result = co_await read;
  responder(to_message(std::move(result)));
}

// It expires only the keys that it meets.
Task<void> Ranges::serve(Scan request, Responder responder) {
  return read_once_settled(Overdue::kKeep, scan(std::move(request)), std::move(responder));
}

Task<void> Ranges::serve(Count request, Responder responder) {
  return read_once_settled(Overdue::kExpire, count(std::move(request)), std::move(responder));
}

Task<void> Ranges::serve(Repair request, Responder responder) {
  const Overdue overdue = request.check_only ? Overdue::kKeep : Overdue::kExpire;
  RepairProgress& progress = repairs_[request.from.offset];
  return read_once_settled(overdue, audit(state_.term(), std::move(request), progress), std::move(responder));
}

Task<Result<Scanned>> Ranges::scan(Scan request) {
  const Context& context = state_.context();
  const Place to = context.ring->rest_of_arc(request.from).to;
  for (WallTime now = context.wall();; now = std::min(now, context.wall())) {
    std::shared_ptr<Reader> pinned;
    if (request.pins) pinned = co_await context.store.pin();
    auto look = [pinned, request, to, limits = context.limits(), now](Engine& engine) {
      const std::shared_ptr<Reader> instant = pinned || !request.values ? pinned : engine.pin();
      return read_page(instant ? *instant : engine, request, to, limits, now);
    };
    Result<ScannedPage> scanned = co_await context.store.read(std::move(look));
    if (!scanned) co_return scanned.error();
    Scanned& page = scanned->page;
    if (context.expired_by(now, request.database) != now) scanned->expired.clear();
    if (scanned->expired.empty() && pinned &&
        (scanned->has_long_bitmap || std::ranges::any_of(page.items, is_collection))) {
      page.pin = context.env.random.id();
      page.keeper = context.self;
      page.time = now;
      if (const Status admitted = pins_.admit(page.pin); !admitted) co_return admitted.error();
      pins_.add(page.pin, {{request.from.offset, to.offset}, pinned, now}, context.now());
    }
    if (scanned->expired.empty()) co_return std::move(page);
    // They may be left out only once their deletes are committed.
    const Status expired = co_await expirer_.expire(std::move(scanned->expired), now);
    if (!expired) co_return expired.error();
  }
}

Task<Result<Counted>> Ranges::count(Count request) {
  const Context& context = state_.context();
  const Replica& replica = state_.term().replica;
  const Region region = asked_by(request) & replica.region;
  KeyCounts keys;
  std::vector<Span> uncounted;
  for (const Marks& marks : replica.history.marks(region)) {
    if (marks.counted) keys.add(marks.keys);
    if (!marks.counted) uncounted.push_back(marks.span);
  }
  std::shared_ptr<Reader> reader;
  if (!uncounted.empty()) reader = co_await context.store.pin();
  for (const Span& part : uncounted) {
    const Result<KeyCounts> found = co_await count_keys(context, reader, part);
    if (!found) co_return found.error();
    keys.add(*found);
  }
  Counted counted{.keys = {keys.of.begin(), keys.of.end()}, .expiring = {keys.expiring.begin(), keys.expiring.end()}};
  report(region, request.span, counted);
  co_return counted;
}

// Its receipt lives at the start of the span and says how far it went, so a retry after a split or a merge erases
// nothing.
Task<void> Ranges::serve(Flush request, Responder responder) {
  const Context& context = state_.context();
  const Status stopped = co_await barrier_.stop_writes(context.now() + kRoundTimeout);
  if (!stopped) co_return responder(stopped.error());
  if (!state_.receipts().is_new(request.id, context.wall())) {
    state_.set_access(LogState::Access::kAll);
    const auto read = [](std::string_view receipt) { return to_message(decode<Flushed>(receipt)); };
    Task<bool> repeat = answer_repeat(state_, request.id, responder, read);
    if (!co_await repeat) responder(Error{Cause::kOverloaded, "ask again"});
    co_return;
  }

  reached(Path::kFlushed);
  state_.set_access(LogState::Access::kNobody);
  state_.locks().revoke_all(state_.keyspace());
  state_.seal();
  const Place from{request.span.from};
  const Region region = asked_by(request) & piece_at(state_.term().replica.quorum, from.offset);
  const std::string database(request.all_databases ? 0 : 1, static_cast<char>(request.database));
  for (const Span& span : region.spans()) state_.entry().add(Effect::Kind::kFlush, span, database);
  state_.entry().raise_floor({.revision = state_.entry().floor().ceiling});
  state_.recorder().give_up();  // No command of Redis's empties only some positions.
  state_.outbox().add_invalidation(from.position(), {Letter::Kind::kFlushed});
  Flushed answer;
  report(region, request.span, answer);
  responder.add_life();
  state_.receipts().drop_finished(request.id.client, request.finished);
  state_.receipts().add(request.id, from.position(), encode(answer), context.now());
  const Status settled = co_await state_.settle();
  if (!settled) co_return responder(settled.error());
  // A waiter may have taken a lock meanwhile, to look at a key.
  state_.locks().revoke_all(state_.keyspace());
  state_.keyspace().forget_all();
  state_.set_access(LogState::Access::kAll);
  const Status delivered = co_await state_.until_delivered(state_.outbox().last());
  responder(delivered ? Message(answer) : delivered.error());
}

}  // namespace ringkv
