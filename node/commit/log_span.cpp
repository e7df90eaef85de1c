#include "node/commit/log_span.hpp"

#include <map>
#include <set>

#include "common/wire/codec.hpp"
#include "node/cache/scan.hpp"
#include "node/log/digest.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// Stands in an intent's key in the place of a database.
constexpr char kNoDatabase = '\xff';

// As of all that has changed so far.
std::vector<Stretch> stretches_at_head(LogState& state) {
  state.seal();
  std::vector<Stretch> all;
  if (state.ended()) return all;
  for (const Segment& segment : state.term().replica.history.segments) {
    Summary summary = segment.at_head();
    std::ranges::move(summary.stretches, std::back_inserter(all));
  }
  return all;
}

// Where those databases may have keys.
Region occupied_by(LogState& state, DatabaseSet databases) {
  std::vector<Span> spans;
  for (const Stretch& stretch : stretches_at_head(state)) {
    bool has_keys = !stretch.counted;
    for (Database each = 0; each < kDatabases; ++each)
      has_keys |= (databases & data::only(each)) != 0 && stretch.keys[each] != 0;
    if (has_keys) spans.push_back(stretch.span);
  }
  return Region(std::move(spans));
}

}  // namespace

std::vector<Position> flush_positions(const Ring& ring, LogId log) {
  std::vector<Position> positions;
  std::set<ArcIndex> pieces;
  for (const ArcIndex arc : ring.arcs_of(log)) {
    if (pieces.insert(ring.piece_of(arc)).second) positions.push_back(ring.arc(arc).to);
  }
  return positions;
}

Task<Result<KeyCounts>> count_span(LogState& state) {
  KeyCounts keys;
  std::vector<Span> uncounted;
  for (const Stretch& stretch : stretches_at_head(state)) {
    if (stretch.counted) keys.add(stretch.keys);
    if (!stretch.counted) uncounted.push_back(stretch.span);
  }
  if (state.ended()) co_return state.status().error();
  if (uncounted.empty()) co_return keys;
  const Status settled = co_await state.settle();
  if (!settled) co_return settled.error();
  const std::shared_ptr<Reader> reader = co_await state.context().store.pin();
  for (const Span& span : uncounted) {
    const Result<KeyCounts> found = co_await count_keys(state.context(), reader, span);
    if (!found) co_return found.error();
    keys.add(*found);
  }
  co_return keys;
}

Task<Result<Scanned>> list_span(LogState& state, ListKeys request) {
  const Status settled = co_await state.settle();
  if (!settled) co_return settled.error();
  const Region region = occupied_by(state, data::only(request.database));
  if (state.ended()) co_return state.status().error();
  auto read = [request, region, limits = state.context().limits()](Engine& engine) {
    return list_stored_keys(engine, request, region, limits);
  };
  co_return co_await state.context().store.read(std::move(read));
}

// By whole arcs, so that every replica's counts survive it.
std::vector<FlushIntent> prepare_flush(LogState& state, const Prepare& request) {
  const Ring& ring = *state.context().ring;
  const LogId log = state.term().claim.log;
  Region occupied = occupied_by(state, request.flushes);
  if (request.flush_cut != 0) {
    // Now, since a part that has no intent may be cut off before the flush is decided.
    state.recorder().pass_flush(request.flush_cut);
    occupied = occupied | Region(Span{0, 1});  // Where it will be recorded.
  }
  const auto is_occupied = [&occupied](const Span& span) { return occupied.overlaps(span); };
  std::map<ArcIndex, std::vector<ArcIndex>> arcs_by_piece;
  for (const ArcIndex arc : ring.arcs_of(log)) {
    if (std::ranges::any_of(ring.arc(arc).spans(), is_occupied)) arcs_by_piece[ring.piece_of(arc)].push_back(arc);
  }
  std::vector<FlushIntent> intents;
  for (const Position at : flush_positions(ring, log)) {
    std::string record = record_key(Table::kIntents, at.value, {&kNoDatabase, 1});
    append_number<8>(record, request.txn.attempt);
    const Region region = ring.region_of(arcs_by_piece[ring.piece_at(at)]);
    state.entry().add({Effect::Kind::kCreate, 0, record,
                       encode(Intent{request.txn, {}, request.flushes, region.list(), request.flush_cut})});
    intents.push_back({std::move(record), request.flushes, region, request.flush_cut});
  }
  return intents;
}

void apply_flush(LogState& state, const FlushIntent& intent) {
  // A forced change may have cut the log without waiting for the intent.
  const Region region = intent.region & state.term().replica.region;
  std::vector<std::string> names;
  for (Database each = 0; each < kDatabases; ++each) {
    if ((intent.databases & data::only(each)) != 0) names.emplace_back(1, static_cast<char>(each));
  }
  if (names.size() == kDatabases) names.assign(1, "");
  for (const Span& span : region.spans()) {
    for (const std::string& name : names) state.entry().add(Effect::Kind::kFlush, span, name);
  }
  state.entry().raise_floor({.revision = state.entry().floor().ceiling});
  if (intent.cut == 0) return state.recorder().give_up();
  if (state.recorder().is_on() && region.contains({0})) state.recorder().record_flush(intent.cut, intent.databases);
}

bool is_wider_than_piece(const Ring& ring, const FlushIntent& intent) {
  const ArcIndex piece = ring.piece_at(position_of_record(intent.record));
  for (const Span& span : intent.region.spans()) {
    for (Place from{span.from}; from.offset < span.to; from = ring.rest_of_arc(from).to) {
      if (ring.piece_at(from.position()) != piece) return true;
    }
  }
  return false;
}

}  // namespace ringkv
