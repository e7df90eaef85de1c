#include "node/log/catch_up.hpp"

#include "node/base/probes.hpp"
#include "node/log/asking.hpp"
#include "node/log/room.hpp"
#include "node/store/records.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

// For each shard. Each holds its entries, or a chunk, in memory.
constexpr std::size_t kMaxFetches = 16;
constexpr std::size_t kMaxCopies = 3;
constexpr Duration kPauseForPace = 20ms;
constexpr Duration kLongestWaitForCompactions = 1s;  // For each chunk, so that a busy node still catches up.
constexpr std::size_t kMaxAnswerBytes = kMaxOperationBytes;

Error superseded() { return {Cause::kPreempted, "the arc changed while it was catching up"}; }

// Where a snapshot has overtaken the replica's own progress.
std::vector<Progress> with_snapshot(const std::vector<Progress>& own, const std::vector<Marks>& snapshot) {
  History history;
  for (const Progress& each : own) history.segments.push_back({{each.span}, {}, each.committed, each.head});
  for (const Marks& marks : snapshot) history.replace(Segment::at(marks));
  return history.progress();
}

// Returns the keys among the records, and their bytes.
std::pair<std::uint64_t, std::uint64_t> count_into(std::vector<Marks>& snapshot, std::string_view records) {
  std::pair<std::uint64_t, std::uint64_t> total;
  for_each_effect(records, [&](const Effect& record) {
    const std::optional<Database> database = database_of_value(record.key);
    if (is_flushed(record.key, std::nullopt)) total.second += record.key.size() + record.value.size();
    if (!database) return;
    for (Marks& marks : snapshot) {
      if (record.touches(marks.span)) marks.keys.add(*database, 1, has_deadline(record.value) ? 1 : 0);
    }
    ++total.first;
  });
  return total;
}

bool gains_some_of(const Replica& replica) {
  const auto gains = [&](const Quorum::Piece& piece) { return contains(piece.replicas.gaining, replica.context.self); };
  return std::ranges::any_of(replica.quorum.pieces, gains);
}

// The keys that the source has yet to apply come as entries, and not in its snapshot.
void count_as_streamed(const std::vector<Part>& parts, ShardCounters& counters) {
  for (const Part& part : parts) {
    for (const Entry& entry : part.entries) {
      for_each_effect(*entry.effects, [&counters](const Effect& effect) {
        if (effect.keys <= 0) return;
        ++counters[gauge("streamed_in_keys")];
        counters[gauge("streamed_in_bytes")] += effect.key.size() + effect.value.size();
      });
    }
  }
}

}  // namespace

Task<Status> CatchUp::run(Replica& replica, Claim claim, NodeId source, std::vector<Progress> own, Purpose purpose) {
  const Errand errand{replica, claim, source, purpose};
  Result<Fetched> fetched = Fetched{};
  if (purpose != Purpose::kReload) fetched = co_await fetch(errand, own);
  // Entries that do not fit may add up to less than there is, as when a full disk has missed puts and then deletes.
  const bool lacks_room = fetched && !has_room_for(replica, fetched->parts);
  if (lacks_room && space::takes_once_settled(context_.store.space(), effect_bytes(fetched->parts)))
    co_return space::no_room();
  if (purpose == Purpose::kReload || lacks_room) {
    for (const Progress& each : own) fetched->trimmed.push_back(each.span);
  }
  Snapshot snapshot;
  if (fetched && !fetched->trimmed.empty()) {
    Result<Snapshot> copied = co_await copy(errand, fetched->trimmed);
    if (!copied) co_return copied.error();
    snapshot = std::move(*copied);
    fetched = co_await fetch(errand, with_snapshot(own, snapshot.marks));
  }
  if (!fetched) co_return fetched.error();
  if (!is_well_formed(fetched->parts)) co_return malformed_effects();
  // Time has passed, so L2 and L3 are checked again.
  if (!fetched->trimmed.empty() || !replica.admit(claim.ballot)) co_return superseded();
  if (!has_room_for(replica, fetched->parts)) co_return space::no_room();
  const auto is_blank = [](const Progress& each) { return each.head == Stamp{}; };
  if (gains_some_of(replica) && std::ranges::all_of(own, is_blank))
    count_as_streamed(fetched->parts, context_.counters);
  Run run{.claim = claim, .parts = std::move(fetched->parts)};
  if (snapshot.bulk) co_return co_await install(errand, std::move(snapshot), std::move(run));
  if (!replica.take(run)) co_return superseded();
  // The opening entry follows it in the journal, and counts only once both are there.
  if (purpose != Purpose::kTakeOver) co_await context_.store.journaled();
  co_return Status::ok();
}

// L8: the parts are gathered until one answer shows them all at the source's head.
Task<Result<Fetched>> CatchUp::fetch(const Errand& errand, std::vector<Progress> from) {
  const Charge turn = co_await fetches_.enter(errand.purpose == Purpose::kTakeOver ? SIZE_MAX : kMaxFetches);
  for (Fetched all;;) {
    if (errand.replica.promise() != errand.claim.ballot) co_return superseded();
    // Requests are waiting for a takeover, which as a rule lacks little.
    const std::size_t expected_bytes = errand.purpose == Purpose::kTakeOver ? effect_bytes(all.parts) : kMaxAnswerBytes;
    if (context_.store.too_busy_for(expected_bytes)) co_return Error{Cause::kOverloaded, "its write queue is full"};
    const Message request = Fetch{errand.claim, from};
    Result<Fetched> more = co_await ask_for<Fetched>(errand.replica, errand.source, request, kMaxAnswerBytes);
    if (!more || !more->trimmed.empty()) co_return more;
    if (all.parts.empty()) {
      all = std::move(*more);
    } else if (std::ranges::equal(all.parts, more->parts, {}, &Part::span, &Part::span)) {
      for (std::size_t i = 0; i < all.parts.size(); ++i) {
        std::ranges::move(more->parts[i].entries, std::back_inserter(all.parts[i].entries));
        all.parts[i].end = more->parts[i].end;
        all.parts[i].commit = more->parts[i].commit;
      }
      all.whole = more->whole;
    } else {
      co_return superseded();
    }
    if (all.whole) co_return all;
    from.clear();
    for (const Part& part : all.parts) from.push_back({part.span, part.end, part.end});
  }
}

Task<Result<CatchUp::Snapshot>> CatchUp::copy(const Errand& errand, std::vector<Span> spans) {
  Copy request{errand.claim, std::move(spans)};
  const bool moves = gains_some_of(errand.replica);
  request.paced = moves && errand.purpose == Purpose::kFollow;
  const Charge turn =
      co_await (request.paced ? moves_ : repairs_).enter(kMaxCopies * (errand.purpose == Purpose::kTakeOver ? 2 : 1));

  const bool replaces = std::ranges::any_of(errand.replica.history.segments,
                                            [](const Segment& each) { return each.marks.changed != Stamp{}; });
  Snapshot snapshot{context_.store.engine().begin_bulk(replaces)};
  snapshot.room = std::make_shared<Earmark>(context_.store.engine().earmarks());
  std::uint64_t received = 0;
  std::vector<Marks> offered;
  for (bool last = false; !last;) {
    for (const Instant until = context_.now() + kLongestWaitForCompactions;
         errand.purpose != Purpose::kTakeOver && context_.store.space().congested && context_.now() < until;) {
      co_await sleep(context_.env.loop, kPauseForPace);
    }
    if (errand.replica.promise() != errand.claim.ballot) co_return superseded();
    // With no allowance it asks all the same, so that the source keeps the snapshot.
    request.max_bytes = request.paced ? pacer_.allowance() : context_.limits().chunk_bytes;
    // The first chunk tells how many keys would come. A move that waits for room is soon cancelled.
    const bool fits = has_room_for(errand.replica, offered, errand.purpose == Purpose::kTakeOver);
    if (!fits && !offered.empty() && !request.paced) co_return space::no_room();
    if (!fits) request.max_bytes = 0;
    const Message message = request;
    Result<Chunk> chunk = co_await ask_for<Chunk>(errand.replica, errand.source, message, kMaxAnswerBytes);
    if (!chunk) co_return chunk.error();
    if (offered.empty()) offered = chunk->marks;
    for (Marks& marks : chunk->marks) {
      marks.since = context_.ring->epoch();
      marks.keys = {};
      marks.counted = true;
      snapshot.marks.push_back(marks);
    }
    request.snapshot = chunk->snapshot;
    request.from = std::move(chunk->next);
    last = chunk->last;
    if (!is_well_formed(chunk->records)) co_return malformed_effects();
    if (chunk->records.empty() && !last) {
      co_await sleep(context_.env.loop, kPauseForPace);
      continue;
    }

    received += chunk->records.size();
    const Status earmarked = earmark_chunk(context_, chunk->records.size(), received, *snapshot.room);
    if (!earmarked) co_return earmarked.error();
    const auto [keys, bytes] = count_into(snapshot.marks, chunk->records);
    if (moves) context_.counters[gauge("streamed_in_keys")] += keys;
    if (moves) context_.counters[gauge("streamed_in_bytes")] += bytes;
    if (request.paced) pacer_.charge(chunk->records.size());
    std::vector<Edit> marks;
    for (std::size_t i = 0; last && i < snapshot.marks.size(); ++i)
      marks.push_back(save_marks(context_.ring->epoch(), snapshot.marks[i]));
    const Status staged = co_await stage(snapshot.bulk, std::move(chunk->records), std::move(marks), last);
    if (!staged) co_return staged.error();
  }
  co_return snapshot;
}

Task<Status> CatchUp::stage(std::shared_ptr<Bulk> bulk, std::string records, std::vector<Edit> marks, bool last) {
  if (const DiskHealth disk = context_.store.health(); !disk.status) co_return disk.status;
  // A failure here is not insisted on, since nothing counts on the bulk yet.
  const auto outcome = std::make_shared<Status>(Status::ok());
  Disk::Work work = [bulk, records = std::move(records), marks = std::move(marks), last, outcome](Engine&) {
    const auto add = [&](std::string_view key, std::string_view value) {
      if (*outcome) *outcome = bulk->add(key, value);
    };
    for_each_effect(records, [&](const Effect& record) { add(record.key, record.value); });
    for (const Edit& edit : marks) add(edit.key, edit.value);
    if (*outcome && last) *outcome = bulk->seal();
    return Status::ok();
  };
  co_await context_.store.applied(std::move(work));
  co_return *outcome;
}

// The run goes in the journal first, where a restart passes over it unless the snapshot that it starts from is there.
// So the two take effect together, whenever a crash comes.
Task<Status> CatchUp::install(const Errand& errand, Snapshot snapshot, Run run) {
  Replica& replica = errand.replica;
  History history = replica.history;
  std::vector<Edit> erased;
  bool untouched = true;
  for (const Marks& marks : snapshot.marks) {
    for (const Segment& old : history.within(marks.span)) {
      const auto lowers_head = [&](const Part& part) {
        return !(part.span & old.span()).empty() && part.end < old.head;
      };
      if (marks.applied < old.marks.applied || std::ranges::any_of(run.parts, lowers_head)) co_return superseded();
      untouched &= old.marks.changed == Stamp{};
    }
    history.replace(Segment::at(marks));
    erase_records(marks.span, erased);
  }
  if (replica.frozen || replica.term || !history.fits(run.parts)) co_return superseded();

  reached(Path::kSnapshotInstalled);
  replica.save_promise();
  replica.frozen = replica.installing = true;
  replica.history = std::move(history);
  replica.history.take(run.parts, context_.store.next_batch());
  Store& store = context_.store;
  store.journal(run, true);
  // Callbacks, since the end of the epoch cancels this task but waits for the store.
  Inbox<bool> done(context_.env.loop);
  store.after_journal([&store, &replica, bulk = snapshot.bulk, erased, untouched, send = done.sender()] {
    replica.installing = false;
    store.apply([bulk, erased, untouched](Engine& engine) { return engine.commit(*bulk, erased, untouched); }, 0,
                [&replica, send] {
                  replica.frozen = false;
                  send(true);
                });
  });
  co_await done.next();
  co_return Status::ok();
}

}  // namespace ringkv
