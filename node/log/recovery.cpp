#include "node/log/recovery.hpp"

#include "common/wire/runs.hpp"
#include "node/base/probes.hpp"
#include "node/log/replica.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

Segment blank(const Span& span, Epoch since) { return Segment::at({.span = span, .since = since}); }

// Calls `visit(span, replicas, whole_arc)` for all of the ring, in ascending order.
template <class Visit>
void for_each_piece(const Ring& ring, Visit visit) {
  for (Place from; from < Place::end();) {
    const ArcIndex piece = ring.arc_at(from.position());
    const Place to = ring.rest_of_arc(from).to;
    visit(Span{from.offset, to.offset}, ring.replicas(piece), ring.whole_arc(piece));
    from = to;
  }
}

// `all` covers the ring.
Holdings share_out(History all, const Ring& ring, NodeId self) {
  Holdings holdings;
  for_each_piece(ring, [&](const Span& span, const Replicas& replicas, ArcIndex arc) {
    if (!contains(replicas.all, self)) return;
    for (const Segment& segment : all.within(span)) holdings[arc].history.segments.push_back(segment);
  });
  return holdings;
}

// A run that does not fit is one that a later one has replaced, or whose snapshot never reached the disk.
void replay(History& all, const Run& run) {
  std::vector<Part> parts;
  for (const Part& part : run.parts) {
    for (const Segment& own : all.within(part.span)) {
      if (run.claim.ballot.epoch < own.marks.since) continue;
      Part& own_part = parts.emplace_back(Part{own.span(), part.start, part.end, part.commit});
      for (const Entry& entry : part.entries) {
        Slice effects = own.span() == part.span ? entry.effects : clip(entry.effects, own.span());
        if (effects) own_part.entries.push_back({entry.stamp, std::move(effects)});
      }
    }
  }
  if (all.fits(parts)) all.take(parts, 0);
}

// So that no old file of the journal is ever replayed after a newer run.
Status checkpoint(Engine& engine, Holdings& holdings, Epoch epoch) {
  const Result<std::uint64_t> file = engine.journal().rotate();
  if (!file) return file.error();
  std::size_t bytes = 0;
  for (const auto& [arc, holding] : holdings) bytes += holding.history.unapplied_bytes();
  Earmark room(engine.earmarks(), bytes);
  std::vector<Run> restated;
  for (auto& [arc, holding] : holdings) {
    Run& run = restated.emplace_back(Run{.claim = {arc, std::max(holding.promise, Ballot{.epoch = epoch})}});
    for (Segment& segment : holding.history.segments) {
      std::vector<Entry> entries;
      advance_to(segment, segment.committed, 0, entries);
      std::vector<Edit> edits = net_edits(entries);
      edits.push_back(save_marks(epoch, segment.marks));
      if (Status written = engine.write(edits, false); !written) return written;
      if (segment.marks.applied != segment.head) run.parts.push_back(unapplied(segment));
    }
  }
  if (Status written = engine.journal().append(encode_runs(restated), true); !written) return written;
  room.set(0);
  return finish_checkpoint(engine, epoch, *file);
}

}  // namespace

Result<Holdings> recover(Engine& engine, const RingPtr& ring, NodeId self) {
  const Result<std::vector<Marks>> stored = load_marks(engine);
  if (!stored) return stored.error();
  History all({blank(Span::all(), 0)});
  for (const Marks& marks : *stored) all.replace(Segment::at(marks));

  std::map<ArcIndex, Ballot> promises;
  const Status replayed = engine.journal().replay([&](std::string_view record) -> Status {
    const Result<std::vector<Run>> runs = decode_runs(record);
    if (!runs) return runs.error().during("reading the journal");
    for (const Run& run : *runs) {
      if (!is_well_formed(run.parts)) return Error{Cause::kInvalid, "reading the journal: an entry is cut short"};
      replay(all, run);
      promises[run.claim.arc] = std::max(promises[run.claim.arc], run.claim.ballot);
    }
    return Status::ok();
  });
  if (!replayed) return replayed.error();

  Holdings holdings = ring ? share_out(std::move(all), *ring, self) : Holdings{};
  for (auto& [arc, holding] : holdings) holding.promise = promises[arc];
  if (const Status saved = checkpoint(engine, holdings, ring ? ring->epoch() : 0); !saved) return saved.error();
  return holdings;
}

Handover hand_over(const Holdings& holdings, Epoch from, const Ring& ring, NodeId self) {
  std::vector<Segment> held;
  for (const auto& [arc, holding] : holdings) std::ranges::copy(holding.history.segments, std::back_inserter(held));
  std::ranges::sort(held, {}, &Segment::span);
  History old(std::move(held));

  // A copy from an earlier move may be of a history that a forced change has since given up. But what the move that a
  // forced change interrupts has copied may be the last copy.
  const bool keeps_gains = !ring.lost().empty() && ring.epoch() == from + kForcedEpochStep;
  Handover handover;
  History all({blank(Span::all(), ring.epoch())});
  for_each_piece(ring, [&](const Span& span, const Replicas& replicas, ArcIndex) {
    const bool keeps = contains(keeps_gains ? replicas.all : replicas.current, self);
    for (Segment& segment : old.within(span)) {
      if (keeps) {
        for (Entry& entry : segment.entries)
          entry.batch = 0;  // All is written, and the next journal may count otherwise.
        all.replace(segment);
      } else if (!handover.dropped.empty() && handover.dropped.back().to == segment.span().from) {
        handover.dropped.back().to = segment.span().to;
      } else {
        handover.dropped.push_back(segment.span());
      }
    }
  });
  for (const Span& span : handover.dropped) {
    erase_in_every_space(span, handover.edits);
    handover.edits.push_back(save_marks(ring.epoch(), blank(span, ring.epoch()).marks));
  }
  handover.holdings = share_out(std::move(all), ring, self);
  return handover;
}

Status finish_checkpoint(Engine& engine, Epoch epoch, std::uint64_t file) {
  Status status = engine.write({erase_marks_before(epoch)}, false);
  if (status && obeys(Rule::kFlush)) status = engine.flush();
  return status ? engine.journal().trim(file) : status;
}

}  // namespace ringkv
