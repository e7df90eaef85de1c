#include "node/log/replica.hpp"

#include "node/base/probes.hpp"
#include "node/log/term.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kPauseWhilePinned = 1ms;

}  // namespace

Run restatement(const Claim& claim, const History& history) {
  Run run{.claim = claim, .parts = {Part{history.region()}}};
  for (const Segment& segment : history.segments) {
    if (segment.applied != segment.head) run.parts.push_back(segment.unapplied());
  }
  return run;
}

Replica::Replica(const Context& shared, LogId log, History held, Ballot promise)
    : context(shared),
      quorum(*shared.ring, log),
      region(quorum.held_by(shared.self)),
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
    promise_batch_ = context.store.journal({.claim = {log(), promise_}, .parts = {Part{region}}}, true);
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
  // Each segment costs every entry a pass, so they are joined as soon as they have committed one together. Before the
  // gate the next run would only cut them again.
  const auto has_committed = [this](const Segment& each) { return each.committed.ballot == promise_; };
  const bool may_join = history.segments.size() > 1 && context.ring->is_past_gate();
  if (may_join && std::ranges::all_of(history.segments, has_committed)) apply();
  return true;
}

Ack Replica::ack() const {
  const auto lowest = [this](Stamp Segment::* mark) {
    const Stamp stamp = (*std::ranges::min_element(history.segments, {}, mark)).*mark;
    return stamp.ballot == promise_ ? stamp.sequence : 0;
  };
  return {promise_, lowest(&Segment::head), lowest(&Segment::committed)};
}

void Replica::restate() { context.store.restate(restatement({log(), promise_}, history)); }

// In slices, since the engine flushes only between two writes, and so could not keep its tables small.
void Replica::apply(bool all_marks) {
  for (bool done = installing; !done; all_marks = false) done = apply_slice(all_marks);
}

// False if there is more.
bool Replica::apply_slice(bool all_marks) {
  bool is_last = true;
  std::vector<Entry> entries;
  std::vector<Marks> marks;
  for (Segment& segment : history.segments) {
    const Stamp before = segment.applied;
    const Stamp limit = pins_.empty() ? segment.committed : *pins_.begin();
    is_last &= segment.advance_to(limit, context.store.written_batch(), entries, context.limits().apply_bytes);
    if (!all_marks && segment.applied == before) continue;
    // Also those that have not changed, so that a restart finds them still to be one segment.
    for (const Stretch& stretch : segment.summary.stretches) marks.push_back(segment.marks_of(stretch));
  }
  if (!frozen) history.merge(promise_.epoch);
  if (marks.empty()) return true;

  std::size_t bytes = 0;
  for (const Entry& entry : entries) bytes += entry.effects.size();
  const Stamp reaches = std::ranges::min_element(history.segments, {}, &Segment::applied)->applied;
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
  return is_last;
}

Task<void> Replica::apply_through(Stamp stamp) {
  const auto lags = [&stamp](const Segment& segment) {
    const auto next = segment.after(segment.applied);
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
    entries.insert(entries.end(), segment.after(shown_in(segment)), segment.entries.end());
  }
  return entries;
}

Task<std::optional<PinnedRecords>> Replica::pin_at(Region wanted, Stamp stamp, Instant deadline) {
  // It must go even if the caller is cancelled with its term, or the log would apply nothing ever again.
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
  const bool exact = !frozen && all([&](const Segment& s) { return s.applied >= stamp; }) &&
                     !history.any_stretch(wanted, [&](const Stretch& each) { return each.changed > stamp; });
  pin.reset();
  if (!exact) co_return std::nullopt;
  PinnedRecords pinned{.marks = history.marks(wanted)};
  pinned.reader = co_await context.store.pin();
  co_return pinned;
}

Task<Result<Engine::Value>> Replica::read_latest(std::string key) {
  std::optional<Engine::Value> known;
  for (const Segment& segment : history.segments) {
    if (!segment.region.contains(position_of_record(key))) continue;
    const auto oldest = segment.after(shown_in(segment));
    for (auto entry = segment.entries.end(); !known && entry != oldest;) known = find_record(*--entry, key);
  }
  if (!known) known = context.store.engine().get_cached(Space::kState, key);
  if (known) co_return std::move(*known);
  co_return co_await context.store.get(std::move(key));
}

// Until the disk has them, the entries are where read_latest() finds their records.
void Replica::trim() {
  if (applying_ > 0 || context.now() < held_until) return;
  for (Segment& segment : history.segments) segment.trim(trim_);
}

void Replica::shed(std::size_t kept_bytes) {
  for (Segment& segment : history.segments) segment.trim(shown_in(segment), kept_bytes / history.segments.size());
}

}  // namespace ringkv
