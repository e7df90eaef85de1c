#include "node/log/recovery.hpp"

#include "common/wire/runs.hpp"
#include "node/base/probes.hpp"
#include "node/log/parts.hpp"
#include "node/log/replica.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// More than this in one log would make a replay slow, so they are applied early and joined.
constexpr std::size_t kFewSegments = 4;

Marks blank(const Span& span, Epoch since) { return {.span = span, .since = since}; }

// Calls `visit(span, replicas)` for each arc, in ascending order.
template <class Visit>
void for_each_arc(const Ring& ring, Visit visit) {
  for (Place from; from < Place::end();) {
    const Place to = ring.rest_of_arc(from).to;
    visit(Span{from.offset, to.offset}, ring.replicas(ring.arc_at(from.position())));
    from = to;
  }
}

// What `all` lacks begins blank.
Holdings share_out(History all, const Ring& ring, NodeId self) {
  std::map<LogId, std::vector<Span>> held;
  for_each_arc(ring, [&](const Span& span, const Replicas& replicas) {
    if (contains(replicas.all, self)) held[ring.log_at({static_cast<std::uint32_t>(span.from)})].push_back(span);
  });
  Holdings holdings;
  for (auto& [log, spans] : held) {
    const Region region(std::move(spans));
    History& history = holdings[log].history = all.extract(region);
    std::vector<Marks> gained;
    for (const Span& span : (region - history.region()).list()) gained.push_back(blank(span, ring.epoch()));
    history.replace(Segment::at(std::move(gained)));
    for (Segment& segment : history.segments) segment.align(ring);
  }
  return holdings;
}

// Marks for all of the ring, where each of `stored` covers those before it.
std::vector<Marks> overlay(const std::vector<Marks>& stored) {
  std::map<std::uint64_t, Marks> by_start{{0, blank(Span::all(), 0)}};
  const auto cut_at = [&by_start](std::uint64_t offset) {
    Marks& left = std::prev(by_start.upper_bound(offset))->second;
    if (left.span.from == offset || left.span.to == offset) return;
    left.counted &= left.keys.total() == 0;
    by_start.emplace(offset, left).first->second.span.from = offset;
    left.span.to = offset;
  };
  for (const Marks& marks : stored) {
    if (marks.span.empty()) continue;
    cut_at(marks.span.from);
    cut_at(marks.span.to);
    by_start.erase(by_start.lower_bound(marks.span.from), by_start.lower_bound(marks.span.to));
    by_start.emplace(marks.span.from, marks);
  }
  std::vector<Marks> all;
  for (const auto& [start, marks] : by_start) all.push_back(marks);
  return all;
}

// Takes the journal's runs in order. The logs of their epoch are known only by the regions that they name.
class Replay {
 public:
  explicit Replay(std::vector<Marks> marks) : unclaimed_(Segment::at(std::move(marks))) {}

  // A run that does not fit is one that a later one has replaced, or whose snapshot never reached the disk.
  void take(const Run& run) {
    if (std::exchange(epoch_, run.claim.ballot.epoch) != run.claim.ballot.epoch) give_back();
    History& log = logs_[run.claim.log];
    std::vector<Part> parts;
    for (const Part& part : run.parts) {
      if (!part.region.empty()) claim(log, part.region);
      for (const Segment& own : log.segments) {
        if (epoch_ < own.summary.stretches.front().since) continue;
        if (part.region.empty() || part.region.overlaps(own.region)) parts.push_back(clip(part, own.region));
      }
    }
    if (log.fits(parts)) log.take(parts, 0);
    if (log.segments.size() <= kFewSegments) return;
    for (Segment& segment : log.segments) {
      if (segment.committed.ballot.epoch == epoch_) segment.advance_to(segment.committed, 0, applied_early);
    }
    log.merge(epoch_);
  }

  History finish() {
    give_back();
    return std::move(unclaimed_);
  }

  std::vector<Entry> applied_early;  // The engine has yet to be given them.

 private:
  void claim(History& log, const Region& region) {
    if (std::ranges::count(log.segments, region, &Segment::region) > 0) return;
    log.cut(region);
    History more = unclaimed_.extract(region);
    std::ranges::move(more.segments, std::back_inserter(log.segments));
  }

  void give_back() {
    for (auto& [id, log] : std::exchange(logs_, {}))
      std::ranges::move(log.segments, std::back_inserter(unclaimed_.segments));
  }

  History unclaimed_;
  std::map<LogId, History> logs_;
  Epoch epoch_ = 0;
};

// So that no old file of the journal is ever replayed after a newer run.
Status checkpoint(Engine& engine, Holdings& holdings, Epoch epoch, const std::vector<Entry>& applied_early) {
  const Result<std::uint64_t> file = engine.journal().rotate();
  if (!file) return file.error();
  std::size_t bytes = 0;
  for (const auto& [log, holding] : holdings) bytes += holding.history.unapplied_bytes();
  Earmark room(engine.earmarks(), bytes);
  std::vector<Run> restated;
  for (auto& [log, holding] : holdings) {
    for (Segment& segment : holding.history.segments) {
      std::vector<Entry> entries = clip(Part{.entries = applied_early}, segment.region).entries;
      segment.advance_to(segment.committed, 0, entries);
      std::vector<Edit> edits = net_edits(entries);
      for (const Stretch& each : segment.summary.stretches) edits.push_back(save_marks(epoch, segment.marks_of(each)));
      if (Status written = engine.write(edits, false); !written) return written;
    }
    restated.push_back(restatement({log, std::max(holding.promise, Ballot{.epoch = epoch})}, holding.history));
  }
  if (Status written = engine.journal().append(encode_runs(restated), true); !written) return written;
  room.set(0);
  return finish_checkpoint(engine, epoch, *file);
}

}  // namespace

Result<Holdings> recover(Engine& engine, const RingPtr& ring, NodeId self) {
  const Result<std::vector<Marks>> stored = load_marks(engine);
  if (!stored) return stored.error();
  Replay replay(overlay(*stored));
  std::map<LogId, Ballot> promises;
  const Status replayed = engine.journal().replay([&](std::string_view record) -> Status {
    const Result<std::vector<Run>> runs = decode_runs(record);
    if (!runs) return runs.error().during("reading the journal");
    for (const Run& run : *runs) {
      if (!is_well_formed(run.parts)) return Error{Cause::kInvalid, "reading the journal: an entry is cut short"};
      replay.take(run);
      promises[run.claim.log] = std::max(promises[run.claim.log], run.claim.ballot);
    }
    return Status::ok();
  });
  if (!replayed) return replayed.error();

  Holdings holdings = ring ? share_out(replay.finish(), *ring, self) : Holdings{};
  for (auto& [log, holding] : holdings) holding.promise = promises[log];
  const Status saved = checkpoint(engine, holdings, ring ? ring->epoch() : 0, replay.applied_early);
  if (!saved) return saved.error();
  return holdings;
}

Handover hand_over(const Holdings& holdings, Epoch from, const Ring& ring, NodeId self) {
  History old;
  for (const auto& [log, holding] : holdings)
    std::ranges::copy(holding.history.segments, std::back_inserter(old.segments));
  for (Segment& segment : old.segments) {
    for (Entry& entry : segment.entries) entry.batch = 0;  // All is written, and the next journal may count otherwise.
  }

  // A copy from an earlier move may be of a history that a forced change has since given up. But what the move that a
  // forced change interrupts has copied may be the last copy.
  const bool keeps_gains = !ring.lost().empty() && ring.epoch() == from + kForcedEpochStep;
  std::vector<Span> given_up;
  for_each_arc(ring, [&](const Span& span, const Replicas& replicas) {
    if (!contains(keeps_gains ? replicas.all : replicas.current, self)) given_up.push_back(span);
  });
  Handover handover{.dropped = old.extract(Region(std::move(given_up))).region().list()};
  for (const Span& span : handover.dropped) {
    erase_in_every_space(span, handover.edits);
    handover.edits.push_back(save_marks(ring.epoch(), blank(span, ring.epoch())));
  }
  handover.holdings = share_out(std::move(old), ring, self);
  return handover;
}

Status finish_checkpoint(Engine& engine, Epoch epoch, std::uint64_t file) {
  Status status = engine.write({erase_marks_before(epoch)}, false);
  if (status && obeys(Rule::kFlush)) status = engine.flush();
  return status ? engine.journal().trim(file) : status;
}

}  // namespace ringkv
