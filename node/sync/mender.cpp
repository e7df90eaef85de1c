#include "node/sync/mender.hpp"

#include "node/probes.hpp"

namespace ringkv {
namespace {

// To settle or expire, to find the ballot in the way, to purge, and one to spare.
constexpr int kMaxRepairLooks = 4;
constexpr Duration kPauseForMissing = 100ms;

}  // namespace

WallTime Mender::purge_horizon() const {
  const WallTime now = context_.env.loop.wall();
  const auto most = static_cast<std::uint64_t>(now.time_since_epoch().count());
  return now - WallTime::duration(std::min(context_.view->tunables.purge_after_ms.value, most));
}

// One at a time on an arc: a look at another's purge in flight would write the tombstones back.
Task<Result<Mended>> Mender::mend(TermPtr term, Range range, std::uint32_t max_bytes) {
  Inbox<bool> turn(context_.env.loop);
  std::vector<Inbox<bool>::Sender>& queue = queues_[term->claim.arc];
  queue.push_back(turn.sender());
  if (queue.size() > 1) co_await turn.next();
  Result<Mended> mended = co_await mend_alone(std::move(term), std::move(range), max_bytes);
  queue.erase(queue.begin());
  if (!queue.empty()) queue.front()(true);
  co_return mended;
}

Task<Result<Mended>> Mender::mend_alone(TermPtr term, Range range, std::uint32_t max_bytes) {
  const List chunk{.range = std::move(range), .max_keys = context_.limits.chunk_keys, .max_bytes = max_bytes};
  Result<Survey> found = co_await survey(context_, rounds_, term, chunk, Rounds::Until::kAllWhoAreUp);
  if (!found) co_return found.error();
  const Replicas replicas = context_.ring->replicas(term->claim.arc);

  // R9: only what a majority holds is chosen. Copying anything else could make two rival records both look so.
  std::vector<Task<Status>> fetches;
  for (Survey::Row& row : found->rows) {
    if (!replicas.current_majority(row.holders) && obeys(Rule::kR9)) row.holders.clear();
    if (!row.holders.empty() && !contains(row.holders, context_.self)) fetches.push_back(fetch(term, row));
  }
  const std::vector<Status> fetched = co_await gather(std::move(fetches));
  for (const Status& status : fetched) {
    if (!status) co_return status.error();
  }

  std::vector<Place> unsettled;
  const WallTime now = context_.env.loop.wall();
  std::erase_if(found->rows, [&](const Survey::Row& row) {
    const bool plain = !row.holders.empty() && !row.newest.record.content.expired(now);
    if (!plain) unsettled.push_back(row.newest.place);
    return !plain;
  });

  Mended mended{.end = found->end, .changed = !unsettled.empty()};
  const Status copied = co_await copy(term, *found, mended);
  if (!copied) co_return copied.error();
  const Status settled = co_await settle(std::move(unsettled));
  if (!settled) co_return settled.error();
  co_await purge(term, *found, mended);
  co_return mended;
}

// Gets the whole record from a holder. If it has changed meanwhile, the row is left to be settled.
Task<Status> Mender::fetch(TermPtr term, Survey::Row& row) {
  reached(Path::kSyncFetched);
  const Message request = Read{term->claim, row.newest.place};
  Result<Message> answer = co_await rounds_.ask_one(term, row.holders.front(), request, kMaxValueBytes);
  if (!answer) co_return answer.error();
  auto* record = std::get_if<Record>(&*answer);
  if (record != nullptr && record->stamp == row.newest.record.stamp) {
    row.newest.record = std::move(*record);
  } else {
    row.holders.clear();
  }
  co_return Status::ok();
}

Task<Status> Mender::settle(std::vector<Place> places) {
  std::vector<Task<Result<Outcome>>> settles;
  for (Place& place : places) {
    reached(Path::kSyncSettled);
    settles.push_back(coordinator_.get(std::move(place), true));
  }
  const std::vector<Result<Outcome>> outcomes = co_await gather(std::move(settles));
  for (const Result<Outcome>& outcome : outcomes) {
    if (!outcome) co_return outcome.error();
  }
  co_return Status::ok();
}

Task<Status> Mender::copy(TermPtr term, const Survey& found, Mended& mended) {
  const Replicas replicas = context_.ring->replicas(term->claim.arc);
  Floor floor;
  for (const auto& [node, theirs] : found.floors) floor.raise(theirs);

  std::vector<NodeId> complete, written;
  std::vector<Task<Result<Message>>> writes;
  for (const NodeId node : found.voters) {
    Copy write{.claim = term->claim, .floor = floor};
    std::size_t bytes = 0;
    for (const Survey::Row& row : found.rows) {
      if (contains(row.holders, node)) continue;
      reached(Path::kSyncCopied);
      write.entries.push_back(row.newest);
      bytes += bytes_of(row.newest);
    }
    mended.changed |= !write.entries.empty();
    if (contains(replicas.gaining, node)) mended.streamed_bytes = std::max(mended.streamed_bytes, bytes);
    // A listing may show a floor that is not on disk yet, which will not do for an arc about to change hands.
    const bool needless = write.entries.empty() && found.floors.at(node) == floor && !replicas.moves;
    (needless ? complete : written).push_back(node);
    if (!needless) writes.push_back(rounds_.ask_one(term, node, std::move(write), bytes));
  }
  const std::vector<Result<Message>> answers = co_await gather(std::move(writes));
  for (std::size_t i = 0; i < answers.size(); ++i) {
    if (answers[i]) complete.push_back(written[i]);
    if (!answers[i] && written[i] == context_.self) co_return answers[i].error();
  }

  const auto is_missing = [&](NodeId node) { return !contains(complete, node); };
  std::ranges::copy_if(replicas.all, std::back_inserter(mended.missing), is_missing);
  if (replicas.moves && (std::ranges::any_of(replicas.gaining, is_missing) || !replicas.next_majority(complete))) {
    co_return Error{Cause::kNoQuorum, "the arc cannot move without " + context_.ring->names_of(mended.missing)};
  }
  co_return Status::ok();
}

Task<void> Mender::purge(TermPtr term, const Survey& found, Mended& mended) {
  const std::size_t everyone = context_.ring->replicas(term->claim.arc).all.size();
  const WallTime horizon = purge_horizon();
  Purge request{.claim = term->claim};
  for (const auto& [newest, holders] : found.rows) {
    const Record& record = newest.record;
    // R12: a replica that missed the delete would bring the value back.
    const bool due = !context_.ring->moving() && !record.content.value && record.deleted_at <= horizon &&
                     (holders.size() == everyone || !obeys(Rule::kR12));
    // R13: so would an older write under this same ballot that is still on its way.
    const bool shielded = record.stamp.ballot < term->claim.ballot || !obeys(Rule::kR13);
    mended.purge_needs_ballot |= due && !shielded;
    if (!due || !shielded) {
      term->note(record);
      continue;
    }
    reached(Path::kPurged);
    request.floor.raise(record.floor());
    request.tombstones.push_back({newest.place, {.stamp = record.stamp}});
  }
  if (request.tombstones.empty()) co_return;

  const Message message = std::move(request);
  const Result<Votes> votes = co_await rounds_.ask(term, message, kMiB, Rounds::Until::kAllWhoAreUp);
  if (!votes || votes->voters.size() < everyone) term->lagging = mended.changed = true;
}

Task<Result<Repaired>> Mender::repair(Terms& terms, Place from) {
  const ArcIndex arc = context_.ring->arc_at(from.position());
  Range range = context_.ring->rest_of_arc(std::move(from));
  for (int looks = 1;; ++looks) {
    const Result<TermPtr> term = co_await terms.lead(arc);
    if (!term) co_return term.error();
    Result<Mended> mended = co_await mend(*term, range, context_.limits.chunk_bytes);
    if (!mended) co_return mended.error();
    range.to = mended->end;

    const bool may_come = std::ranges::any_of(mended->missing, [&](NodeId node) { return context_.view->up(node); });
    if (looks == kMaxRepairLooks || !(mended->changed || mended->purge_needs_ballot || may_come)) {
      co_return Repaired{std::move(mended->end), std::move(mended->missing)};
    }
    if (mended->purge_needs_ballot) (*term)->ended = true;
    if (may_come) co_await sleep(context_.env.loop, kPauseForMissing);
  }
}

}  // namespace ringkv
