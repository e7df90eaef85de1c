#include "node/log/replica.hpp"

#include "node/base/probes.hpp"
#include "node/log/term.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kPauseWhilePinned = 1ms;

}  // namespace

void advance_to(Segment& segment, Stamp limit, std::uint64_t written_batch, std::vector<Entry>& taken) {
  Marks& marks = segment.marks;
  limit = std::min(limit, segment.committed);
  for (auto entry = segment.after(marks.applied); entry != segment.entries.end() && entry->stamp <= limit; ++entry) {
    if (entry->batch > written_batch) return;
    segment.sweeps += advance(marks, *entry) ? 1 : 0;
    marks.applied = entry->stamp;
    taken.push_back(*entry);
  }
  marks.applied = std::max(marks.applied, limit);
  segment.check();
}

Part unapplied(const Segment& segment) {
  const Stamp& start = segment.marks.applied;
  return {segment.span(), start, segment.head, segment.committed, {segment.after(start), segment.entries.end()}};
}

Replica::Replica(const Context& shared, ArcIndex arc, History held, Ballot promise)
    : context(shared),
      quorum(*shared.ring, arc),
      history(std::move(held)),
      promise_(std::max(promise, Ballot{.epoch = shared.ring->epoch()})),
      journaled_promise_(promise_),
      changed_(shared.env.loop) {}

bool Replica::admit(const Ballot& ballot) {
  if (ballot <= promise_) return ballot == promise_ || !obeys(Rule::kL2);
  promise_ = ballot;
  if (term) {
    reached(Path::kPreempted);
    term->end({Cause::kPreempted, context.ring->name_of(ballot.node) + " has taken a higher ballot"});
  }
  return true;
}

bool Replica::save_promise() {
  if (journaled_promise_ < promise_) {
    journaled_promise_ = promise_;
    promise_batch_ = context.store.journal({.claim = {arc(), promise_}}, true);
  }
  return promise_batch_ <= context.store.written_batch();
}

bool Replica::take(const Run& run) {
  RINGKV_CHECK(run.claim.ballot == promise_ || !obeys(Rule::kL2), run.claim.ballot, promise_);
  save_promise();
  if (frozen || !history.fits(run.parts)) return false;
  trim_ = std::max(trim_, Stamp{run.claim.ballot, run.trim});
  history.take(run.parts, context.store.next_batch());
  context.store.journal(run, context.options.sync && obeys(Rule::kSync));
  changed_.notify();
  return true;
}

Ack Replica::ack() const {
  const auto lowest = [this](Stamp Segment::* mark) {
    const Stamp stamp = (*std::ranges::min_element(history.segments, {}, mark)).*mark;
    return stamp.ballot == promise_ ? stamp.sequence : 0;
  };
  return {promise_, lowest(&Segment::head), lowest(&Segment::committed)};
}

void Replica::restate() {
  Run run{.claim = {arc(), promise_}};
  for (const Segment& segment : history.segments) {
    if (segment.marks.applied != segment.head) run.parts.push_back(unapplied(segment));
  }
  context.store.restate(run);
}

void Replica::apply(bool all_marks) {
  if (installing) return;
  std::vector<Entry> entries;
  std::vector<Marks> marks;
  for (Segment& segment : history.segments) {
    const Stamp before = segment.marks.applied;
    advance_to(segment, pins_.empty() ? segment.committed : *pins_.begin(), context.store.written_batch(), entries);
    if (all_marks || segment.marks.applied != before) marks.push_back(segment.marks);
  }
  if (marks.empty()) return;

  std::size_t bytes = 0;
  for (const Entry& entry : entries) bytes += entry.effects.size();
  const auto applied_of = [](const Segment& segment) { return segment.marks.applied; };
  const Stamp reaches = applied_of(*std::ranges::min_element(history.segments, {}, applied_of));
  auto work = [entries = std::move(entries), marks = std::move(marks), epoch = promise_.epoch](Engine& engine) {
    std::vector<Edit> edits = net_edits(entries);
    for (const Marks& each : marks) edits.push_back(save_marks(epoch, each));
    return engine.write(edits, false);
  };
  ++applying_;
  context.store.apply(std::move(work), bytes, [this, reaches] {
    --applying_;
    applied_ = reaches;
    trim();
  });
}

Task<void> Replica::apply_through(Stamp stamp) {
  const auto lags = [&stamp](const Segment& segment) {
    const auto next = segment.after(segment.marks.applied);
    return next != segment.entries.end() && next->stamp <= stamp;
  };
  for (bool waited = false; installing || std::ranges::any_of(history.segments, lags); waited = true) {
    if (waited) co_await sleep(context.env.loop, kPauseWhilePinned);
    apply();
    if (!installing && std::ranges::none_of(history.segments, lags)) break;
    co_await context.store.journaled();
    apply();
  }
  if (applying_ > 0 || frozen) co_await context.store.applied();
}

std::vector<Entry> Replica::backlog() const {
  std::vector<Entry> entries;
  for (const Segment& segment : history.segments) {
    const Stamp& shown = applying_ > 0 ? applied_ : segment.marks.applied;
    entries.insert(entries.end(), segment.after(shown), segment.entries.end());
  }
  return entries;
}

Task<std::optional<PinnedRecords>> Replica::pin_at(Stamp stamp, Instant deadline) {
  // It must go even if the caller is cancelled with its term, or the arc would apply nothing ever again.
  struct Stop {
    Stop(std::multiset<Stamp>& among, Stamp at) : all(among), own(among.insert(at)) {}
    ~Stop() { all.erase(own); }
    std::multiset<Stamp>& all;
    std::multiset<Stamp>::iterator own;
  };
  std::optional<Stop> pin(std::in_place, pins_, stamp);
  const auto all = [this](auto holds) { return std::ranges::all_of(history.segments, holds); };
  const auto is_committed = [&] { return !frozen && all([&](const Segment& s) { return s.committed >= stamp; }); };
  if (co_await changed_.until(is_committed, deadline)) co_await context.store.journaled();
  apply();
  const bool exact =
      !frozen && all([&](const Segment& s) { return s.marks.applied >= stamp && s.marks.changed <= stamp; });
  pin.reset();
  if (!exact) co_return std::nullopt;
  PinnedRecords pinned;
  for (const Segment& segment : history.segments) pinned.marks.push_back(segment.marks);
  pinned.reader = co_await context.store.pin();
  co_return pinned;
}

Task<Result<Engine::Value>> Replica::read_latest(std::string key) {
  std::optional<Engine::Value> known = history.find(key);
  if (!known) known = context.store.engine().get_cached(Space::kState, key);
  if (known) co_return std::move(*known);
  co_return co_await context.store.get(std::move(key));
}

void Replica::trim(bool all) {
  // Until the disk has them, the entries are where read_latest() finds their records.
  if (applying_ > 0 || (!all && context.now() < held_until)) return;
  for (Segment& segment : history.segments) segment.trim(all ? segment.head : trim_);
}

}  // namespace ringkv
