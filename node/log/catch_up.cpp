#include "node/log/catch_up.hpp"

#include "node/base/probes.hpp"
#include "node/log/asking.hpp"
#include "node/log/parts.hpp"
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
// Each snapshot costs a few syncs, and the entries after it wait in memory. So spans are taken in batches of about
// this many chunks, or this long.
constexpr std::size_t kChunksInBatch = 16;
constexpr Duration kLongBatch = 1s;
constexpr Duration kFollowInterval = 200ms;  // While it copies.
constexpr Duration kLongestShortage = 3s;    // By then a checkpoint has made what room it can.

Stamp highest_head(const Replica& replica) {
  return std::ranges::max_element(replica.history.segments, {}, &Segment::head)->head;
}

Error superseded() { return {Cause::kPreempted, "the log changed while it was catching up"}; }

// Its first few stretches there.
Region first_spans(History& history, const Region& region, std::size_t count) {
  std::vector<Span> spans;
  history.for_each_stretch(region, [&spans](const Stretch& stretch) { spans.push_back(stretch.span); });
  std::ranges::sort(spans);
  spans.resize(std::min(spans.size(), count));
  return Region(std::move(spans)) & region;
}

bool has_changed(const Stretch& stretch) { return stretch.changed != Stamp{}; }

// The receiver counts for itself.
std::vector<Marks> as_received(std::vector<Marks> all, Epoch epoch) {
  for (Marks& marks : all) {
    marks.since = epoch;
    marks.keys = {};
    marks.counted = true;
  }
  return all;
}

// Returns the keys among the records, and their bytes.
std::pair<std::uint64_t, std::uint64_t> count_into(std::vector<Marks>& snapshot, std::string_view records) {
  std::pair<std::uint64_t, std::uint64_t> total;
  for_each_effect(records, [&](const Effect& record) {
    const std::optional<Database> database = database_of_value(record.key);
    if (is_flushed(record.key, std::nullopt)) total.second += record.key.size() + record.value.size();
    if (!database) return;
    const std::uint64_t position = position_of_record(record.key).value;
    const auto marks =
        std::ranges::partition_point(snapshot, [=](const Marks& each) { return each.span.to <= position; });
    if (marks != snapshot.end()) count_record(marks->keys, *database, record.key, record.value);
    ++total.first;
  });
  return total;
}

bool gains_some_of(const Replica& replica) {
  const auto gains = [&](const Replicas& piece) { return contains(piece.gaining, replica.context.self); };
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

Task<Status> CatchUp::run(Replica& replica, Claim claim, NodeId source, Region region, Purpose purpose) {
  const auto is_blank = [](const Segment& each) { return each.head == Stamp{}; };
  Errand errand{replica, claim, source, purpose};
  errand.streams = gains_some_of(replica) && std::ranges::any_of(replica.history.segments, is_blank);
  if (purpose == Purpose::kFollow) {
    const Status levelled = co_await level(errand);
    if (!levelled) co_return levelled;
  }

  const Region wanted = purpose == Purpose::kTakeOver ? region : replica.region;
  Result<Fetched> fetched = Fetched{.trimmed = region.list()};
  if (purpose != Purpose::kReload) fetched = co_await fetch(errand, replica.history.progress(wanted));
  if (fetched && !has_room_for(replica, fetched->parts)) {
    if (purpose == Purpose::kFollow && fetched->trimmed.empty()) note_shortage(replica);
    if (purpose == Purpose::kFollow || space::takes_once_settled(context_.store.space(), effect_bytes(fetched->parts)))
      co_return space::no_room();
    fetched->trimmed = wanted.list();
  }
  Snapshot snapshot;
  if (fetched && !fetched->trimmed.empty()) {
    const Region trimmed = errand.stale = Region(fetched->trimmed) & wanted;
    Result<Snapshot> copied = co_await copy(errand, trimmed);
    if (!copied) co_return copied.error();
    snapshot = std::move(*copied);
    std::vector<Progress> from = replica.history.progress(wanted - trimmed);
    std::ranges::copy(progress_after(snapshot.tail), std::back_inserter(from));
    fetched = co_await fetch(errand, std::move(from));
  }
  if (!fetched) co_return fetched.error();

  // Time has passed, so L2 and L3 are checked again.
  if (!fetched->trimmed.empty() || !replica.admit(claim.ballot)) co_return superseded();
  Run run{.claim = claim, .parts = extended(snapshot.tail, fetched->parts)};
  if (!has_room_for(replica, run.parts)) co_return space::no_room();
  if (snapshot.bulk) co_return co_await install(errand, std::move(snapshot), std::move(run));
  if (!replica.take(run)) co_return superseded();
  if (errand.streams) count_as_streamed(run.parts, context_.counters);
  // The opening entry follows it in the journal, and counts only once both are there.
  if (purpose != Purpose::kTakeOver) co_await context_.store.journaled();
  co_return Status::ok();
}

void CatchUp::note_shortage(const Replica& replica) {
  const Shortage fresh{highest_head(replica), context_.now(), context_.now()};
  Shortage& shortage = shortages_.try_emplace(replica.log(), fresh).first->second;
  if (shortage.head != fresh.head) shortage = fresh;
  shortage.seen = fresh.seen;
}

bool CatchUp::is_blocked(const Replica& replica) const {
  const auto found = shortages_.find(replica.log());
  if (found == shortages_.end() || !replica.quorum.votes(context_.self)) return false;
  const auto& [head, since, seen] = found->second;
  return head == highest_head(replica) && seen >= since + kLongestShortage && context_.now() < seen + kRoundTimeout;
}

// L11. It succeeds once all that is left must wait for the last run.
Task<Status> CatchUp::level(Errand& errand) {
  Replica& replica = errand.replica;
  Region tried;
  for (std::size_t count = 1;;) {
    const Status followed = co_await follow(errand);
    if (!followed) co_return followed;
    const Region batch = first_spans(replica.history, errand.stale - tried, count);
    if (batch.empty()) break;
    tried = tried | batch;

    const Instant began = context_.now();
    Result<Snapshot> snapshot = co_await copy(errand, batch);
    const bool is_refused =
        !snapshot && snapshot.error().cause == space::no_room().cause && context_.store.space().full;
    errand.short_of_room |= is_refused;
    if (is_refused) continue;  // Another batch may free some.
    if (!snapshot) co_return snapshot.error();
    if (!replica.admit(errand.claim.ballot)) co_return superseded();
    const bool is_small =
        snapshot->bytes < kChunksInBatch * context_.limits().chunk_bytes && context_.now() < began + kLongBatch;
    count = is_small ? 2 * count : std::max<std::size_t>(count * 3 / 4, 1);

    Run run{.claim = errand.claim, .parts = std::move(snapshot->tail)};
    const Status installed = co_await install(errand, std::move(*snapshot), std::move(run));
    if (!installed) co_return Status::ok();  // Its head there is above all that is committed.
    errand.stale = errand.stale - batch;
    if (!errand.stale.empty()) reached(Path::kSpansLevelled);
  }
  if (errand.stale.empty()) co_return Status::ok();
  co_return errand.short_of_room ? space::no_room() : superseded();
}

// Takes the committed entries of all that is not stale, and finds out what else is.
Task<Status> CatchUp::follow(Errand& errand) {
  Replica& replica = errand.replica;
  for (bool goes_on = true; goes_on && errand.stale != replica.region;) {
    const Region following = replica.region - errand.stale;
    Result<Fetched> more = co_await fetch_some(errand, replica.history.progress(following), kMaxAnswerBytes);
    if (!more) co_return more.error();
    if (!replica.admit(errand.claim.ballot)) co_return superseded();
    const Region trimmed = Region(more->trimmed) & following;
    errand.stale = errand.stale | trimmed;
    if (!trimmed.empty()) continue;

    Run run{.claim = errand.claim};
    goes_on = false;
    for (Part& part : more->parts) {
      if (obeys(Rule::kL11)) keep_committed(part);
      if (!replica.history.fits({&part, 1})) continue;
      goes_on |= !more->whole && part.end > part.start;
      run.parts.push_back(std::move(part));
    }
    if (!has_room_for(replica, run.parts)) {
      if (space::takes_once_settled(context_.store.space(), effect_bytes(run.parts))) co_return space::no_room();
      // Entries that do not fit may add up to less than there is, as when a full disk has missed puts and then deletes.
      errand.stale = replica.region;
      errand.short_of_room = true;
      break;
    }
    if (!run.parts.empty() && !replica.take(run)) co_return superseded();
    if (errand.streams) count_as_streamed(run.parts, context_.counters);
    // Or the segments would never be joined, nor their entries let go.
    if (replica.history.segments.size() > 2) co_await context_.store.journaled();
    replica.apply();
  }
  co_return Status::ok();
}

// While a snapshot is copied, so that the source need not keep all that is written to the whole log meanwhile.
Task<Status> CatchUp::follow_beside(Errand& errand, Snapshot& snapshot) {
  for (bool goes_on = true; goes_on;) {
    Result<Fetched> more = co_await fetch_some(errand, progress_after(snapshot.tail), kMaxAnswerBytes);
    if (!more) co_return more.error();
    if (!more->trimmed.empty()) co_return superseded();
    goes_on = false;
    for (Part& part : more->parts) {
      keep_committed(part);
      goes_on |= !more->whole && part.end > part.start;
    }
    snapshot.tail = extended(snapshot.tail, more->parts);
    if (effect_bytes(snapshot.tail) > 2 * context_.limits().log_bytes) co_return superseded();
  }
  co_return co_await follow(errand);
}

Task<Result<Fetched>> CatchUp::fetch_some(const Errand& errand, std::vector<Progress> from,
                                          std::size_t expected_bytes) {
  const Charge turn = co_await fetches_.enter(errand.purpose == Purpose::kTakeOver ? SIZE_MAX : kMaxFetches);
  if (errand.replica.promise() != errand.claim.ballot) co_return superseded();
  if (context_.store.too_busy_for(expected_bytes)) co_return Error{Cause::kOverloaded, "its write queue is full"};
  const Message request = Fetch{errand.claim, std::move(from)};
  Result<Fetched> more = co_await ask_for<Fetched>(errand.replica, errand.source, request, kMaxAnswerBytes);
  const auto has_no_region = [](const Part& part) { return part.region.empty(); };
  if (more && (!is_well_formed(more->parts) || std::ranges::any_of(more->parts, has_no_region)))
    co_return malformed_effects();
  co_return more;
}

// L8: the parts are gathered until one answer shows them all at the source's head.
Task<Result<Fetched>> CatchUp::fetch(const Errand& errand, std::vector<Progress> from) {
  for (std::vector<Part> parts;; from = progress_after(parts)) {
    // Requests are waiting for a takeover, which as a rule lacks little.
    const std::size_t expected_bytes = errand.purpose == Purpose::kTakeOver ? effect_bytes(parts) : kMaxAnswerBytes;
    Result<Fetched> more = co_await fetch_some(errand, from, expected_bytes);
    if (!more || !more->trimmed.empty()) co_return more;
    parts = extended(parts, more->parts);
    if (more->whole) co_return Fetched{std::move(parts), true};
  }
}

Task<Result<CatchUp::Snapshot>> CatchUp::copy(Errand& errand, Region region) {
  Copy request{errand.claim, region.list()};
  const bool moves = gains_some_of(errand.replica), takes_over = errand.purpose == Purpose::kTakeOver;
  request.paced = moves && errand.purpose == Purpose::kFollow;
  if (!errand.turn) errand.turn = co_await (request.paced ? moves_ : repairs_).enter(kMaxCopies * (takes_over ? 2 : 1));
  Snapshot snapshot{context_.store.engine().begin_bulk(errand.replica.history.any_stretch(region, has_changed))};
  for (const Span& span : request.spans) snapshot.bulk->gaps.push_back(span.from);
  snapshot.room = std::make_shared<Earmark>(context_.store.engine().earmarks());
  std::vector<Marks> offered;
  std::optional<Task<Status>> staging;  // Of one chunk, while the next is on its way.
  Instant follows_at = context_.now() + kFollowInterval;
  for (bool last = false; !last;) {
    for (const Instant until = context_.now() + kLongestWaitForCompactions;
         !takes_over && context_.store.space().congested && context_.now() < until;) {
      co_await sleep(context_.env.loop, kPauseForPace);
    }
    if (errand.replica.promise() != errand.claim.ballot) co_return superseded();
    if (!takes_over && !offered.empty() && context_.now() >= follows_at) {
      const Status followed = co_await follow_beside(errand, snapshot);
      if (!followed && followed.error().cause != Cause::kOverloaded) co_return followed.error();
      follows_at = context_.now() + kFollowInterval;
    }
    // With no allowance it asks all the same, so that the source keeps the snapshot.
    request.max_bytes = request.paced ? pacer_.allowance() : context_.limits().chunk_bytes;
    // The first chunk tells how many keys would come. A move that waits for room is soon cancelled.
    const bool fits = has_room_for(errand.replica, offered, takes_over);
    if (!fits && !offered.empty() && !request.paced) co_return space::no_room();
    if (!fits) request.max_bytes = 0;

    const Message message = request;
    Result<Chunk> chunk = co_await ask_for<Chunk>(errand.replica, errand.source, message, kMaxAnswerBytes);
    if (!chunk) co_return chunk.error();
    if (offered.empty()) {
      std::ranges::sort(chunk->marks, {}, &Marks::span);
      offered = chunk->marks;
      snapshot.marks = as_received(std::move(chunk->marks), context_.ring->epoch());
      for (const Segment& segment : Segment::at(snapshot.marks)) snapshot.tail.push_back(segment.unapplied());
    }
    request.snapshot = chunk->snapshot;
    request.from = std::move(chunk->next);
    last = chunk->last;
    if (!is_well_formed(chunk->records)) co_return malformed_effects();
    if (chunk->records.empty() && !last) {
      co_await sleep(context_.env.loop, kPauseForPace);
      continue;
    }

    snapshot.bytes += chunk->records.size();
    const auto [keys, bytes] = count_into(snapshot.marks, chunk->records);
    if (moves) context_.counters[gauge("streamed_in_keys")] += keys;
    if (moves) context_.counters[gauge("streamed_in_bytes")] += bytes;
    if (request.paced) pacer_.charge(chunk->records.size());
    std::vector<Edit> marks;
    for (std::size_t i = 0; last && i < snapshot.marks.size(); ++i)
      marks.push_back(save_marks(context_.ring->epoch(), snapshot.marks[i]));

    Status status = Status::ok();
    if (staging) status = co_await *staging;
    if (status) status = earmark_chunk(context_, chunk->records.size(), snapshot.bytes, *snapshot.room);
    if (!status) co_return status.error();
    staging.emplace(stage(snapshot.bulk, std::move(chunk->records), std::move(marks), last)).start();
  }
  const Status staged = co_await *staging;
  if (!staged) co_return staged.error();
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
  History copied(Segment::at(snapshot.marks));
  const Region region = copied.region();
  for (const Segment& old : replica.history.segments) {
    const Region common = old.region & region;
    const auto goes_back = [&](const Segment& copy) {
      return copy.region.overlaps(common) && copy.applied < old.applied;
    };
    const auto lowers_head = [&](const Part& part) { return part.region.overlaps(common) && part.end < old.head; };
    if (std::ranges::any_of(copied.segments, goes_back) || std::ranges::any_of(run.parts, lowers_head))
      co_return superseded();
  }
  const std::vector<Part> beside =
      region == replica.region ? std::vector<Part>() : clip(run.parts, replica.region - region);
  if (replica.frozen || replica.term || !copied.fits(run.parts) || !replica.history.fits(beside))
    co_return superseded();
  const bool untouched = !replica.history.any_stretch(region, has_changed);
  std::vector<Edit> erased;
  for (const Span& span : region.spans()) erase_records(span, erased);
  if (errand.streams) count_as_streamed(run.parts, context_.counters);

  reached(Path::kSnapshotInstalled);
  replica.save_promise();
  replica.frozen = replica.installing = true;
  replica.history.replace(std::move(copied.segments));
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
