#include "node/log/segment.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// With about what its allocations cost.
std::size_t weight(const Entry& entry) { return sizeof(Entry) + 16 + entry.effects.size() * 9 / 8; }

template <class Stretches>
auto overlapping(Stretches& all, const Span& span) {
  const auto first = std::ranges::partition_point(all, [&](const Stretch& each) { return each.span.to <= span.from; });
  return std::span(first,
                   std::find_if(first, all.end(), [&](const Stretch& each) { return each.span.from >= span.to; }));
}

Stretch part_of(Stretch stretch, const Span& span) {
  if ((stretch.span & span) == stretch.span) return stretch;
  stretch.span = stretch.span & span;
  stretch.counted &= stretch.keys.total() == 0;
  return stretch;
}

void sweep(Stretch& stretch, const Effect& effect) {
  const std::optional<Database> database = effect.flushed_database();
  KeyCounts& keys = stretch.keys;
  ++stretch.sweeps;
  stretch.counted = (effect.span() & stretch.span) == stretch.span && (stretch.counted || !database);
  if (database) keys.add(*database, -keys[*database], -keys.expiring_in(*database));
  if (database) keys.add_bytes(*database, -keys.bytes_in(*database));
  keys.weighed &= keys.unmeasured == 0;  // It is not known in which databases those were.
  if (!database) keys = {};
}

void count(Stretch& stretch, const Effect& effect) {
  const std::optional<Database> database = database_of_value(effect.key);
  if (!database) return;
  KeyCounts& keys = stretch.keys;
  if (effect.keys != 0 || effect.expiring != 0) keys.add(*database, effect.keys, effect.expiring);
  if (effect.weight) {
    keys.add_bytes(*database, effect.weight->bytes);
    keys.unmeasured += effect.weight->unmeasured;
  } else {
    keys.weighed = false;
    ++stretch.unweighed_changes;
  }
}

// A cut gives both sides the floor and the joint, so here they are kept once, or they would double each time.
Slice joined(std::span<const Entry* const> entries) {
  std::string effects;
  std::set<std::pair<Effect::Kind, std::string_view>> seen;
  for (const Entry* entry : entries) {
    for_each_effect(*entry->effects, [&](const Effect& effect) {
      if (!effect.on_log() || seen.emplace(effect.kind, effect.value).second) add_effect(effects, effect);
    });
  }
  return Slice(effects);
}

Region region_of(const std::vector<Stretch>& stretches) {
  std::vector<Span> spans;
  for (const Stretch& stretch : stretches) spans.push_back(stretch.span);
  return Region(std::move(spans));
}

}  // namespace

std::span<Stretch> Summary::stretches_in(const Span& span) { return overlapping(stretches, span); }
std::span<const Stretch> Summary::stretches_in(const Span& span) const { return overlapping(stretches, span); }

void Summary::advance(const Entry& entry) {
  using Kind = Effect::Kind;
  for_each_effect(*entry.effects, [&](const Effect& effect) {
    if (effect.kind == Kind::kFloor) {
      if (const Result<Floor> raised = decode<Floor>(effect.value)) floor.raise(*raised);
      return;
    }
    Span span = Span::all();
    if (effect.on_record()) {
      span.from = position_of_record(effect.key).value;
      span.to = span.from + 1;
    } else if (effect.kind == Kind::kJoint) {
      joint = std::max(joint, entry.stamp.ballot.epoch);
    } else {
      span = effect.span();
    }
    for (Stretch& stretch : stretches_in(span)) {
      stretch.changed = std::max(stretch.changed, entry.stamp);
      if (effect.on_record()) count(stretch, effect);
      if (effect.kind == Kind::kClear || effect.kind == Kind::kFlush) sweep(stretch, effect);
      stretch.founded |= effect.kind == Kind::kFounded;
    }
  });
}

std::vector<Segment> Segment::at(std::vector<Marks> marks) {
  std::ranges::sort(marks, {}, &Marks::span);
  std::map<std::tuple<Stamp, Epoch, Epoch, Floor>, std::vector<Stretch>> alike;
  for (Marks& each : marks) {
    alike[{each.applied, each.since, each.joint, each.floor}].push_back(
        {each.span, each.since, each.changed, each.founded, each.counted, std::move(each.keys), each.applied});
  }
  std::vector<Segment> segments;
  for (auto& [shared, stretches] : alike) {
    const auto& [applied, since, joint, floor] = shared;
    segments.push_back(
        {region_of(stretches), {std::move(stretches), joint, floor}, applied, applied, applied, applied});
  }
  return segments;
}

// Logs that have been merged may each have had an entry with one stamp. Their effects lie apart, so they become one.
Segment Segment::merged(std::span<Segment* const> alike) {
  Segment all{.applied = alike[0]->applied, .committed = alike[0]->committed, .head = alike[0]->head};
  std::vector<const Entry*> entries;
  for (Segment* each : alike) {
    all.base = std::max(all.base, each->base);
    all.summary.joint = std::max(all.summary.joint, each->summary.joint);
    all.summary.floor.raise(each->summary.floor);
    for (Stretch& stretch : each->summary.stretches) {
      stretch.base = std::max(stretch.base, each->trimmed);
      all.summary.stretches.push_back(std::move(stretch));
    }
    for (const Entry& entry : each->entries) entries.push_back(&entry);
  }
  std::ranges::sort(all.summary.stretches, {}, &Stretch::span);
  all.region = region_of(all.summary.stretches);

  std::ranges::stable_sort(entries, {}, &Entry::stamp);
  for (auto first = entries.begin(), past = first; first != entries.end(); first = past) {
    past = std::ranges::upper_bound(first, entries.end(), (*first)->stamp, {}, &Entry::stamp);
    const std::span<const Entry* const> same(first, past);
    const std::uint64_t batch = std::ranges::max(same, {}, &Entry::batch)->batch;
    all.push((*first)->stamp, same.size() == 1 ? (*first)->effects : joined(same), batch);
  }
  return all;
}

std::deque<Entry>::const_iterator Segment::after(const Stamp& stamp) const {
  if (entries.empty() || entries.back().stamp <= stamp) return entries.end();
  // As a rule only the newest is wanted, and the others have left the processor's cache.
  if (const auto last = entries.end() - 1; last == entries.begin() || last[-1].stamp <= stamp) return last;
  return std::ranges::upper_bound(entries, stamp, {}, &Entry::stamp);
}

Summary Segment::at_head() const {
  Summary ahead = summary;
  for (auto entry = after(applied); entry != entries.end(); ++entry) ahead.advance(*entry);
  return ahead;
}

Marks Segment::marks_of(const Stretch& stretch) const {
  return {stretch.span,    stretch.since, applied,      stretch.changed, summary.joint,
          stretch.founded, summary.floor, stretch.keys, stretch.counted};
}

Segment Segment::narrowed(const Region& to) const {
  Segment part{region & to, {{}, summary.joint, summary.floor}, applied, committed, head, base, trimmed};
  for (const Span& span : part.region.spans()) {
    for (const Stretch& stretch : summary.stretches_in(span)) part.summary.stretches.push_back(part_of(stretch, span));
  }
  for (const Entry& entry : entries) part.push(entry.stamp, clip(entry.effects, part.region), entry.batch);
  return part;
}

void Segment::push(const Stamp& stamp, const Slice& effects, std::uint64_t batch) {
  if (effects) bytes += weight(entries.emplace_back(Entry{stamp, shelf.adopt(effects), batch}));
}

void Segment::drop_after(const Stamp& stamp) {
  for (; !entries.empty() && entries.back().stamp > stamp; entries.pop_back()) bytes -= weight(entries.back());
}

bool Segment::advance_to(Stamp limit, std::uint64_t written_batch, std::vector<Entry>& taken, std::size_t most_bytes) {
  std::size_t taken_bytes = 0;
  limit = std::min(limit, committed);
  for (auto entry = after(applied); entry != entries.end() && entry->stamp <= limit; ++entry) {
    if (entry->batch > written_batch) return true;
    if (taken_bytes >= most_bytes) return false;
    taken_bytes += entry->effects.size();
    summary.advance(*entry);
    applied = entry->stamp;
    taken.push_back(*entry);
  }
  applied = std::max(applied, limit);
  check();
  return true;
}

void Segment::trim(const Stamp& stamp, std::size_t kept_bytes) {
  for (const Stamp last = std::min(stamp, applied); bytes > kept_bytes && entries.front().stamp <= last;) {
    trimmed = std::max(trimmed, entries.front().stamp);
    bytes -= weight(entries.front());
    entries.pop_front();
  }
  base = std::max(base, trimmed);
  if (entries.empty()) shelf = {};
  check();
}

void Segment::align(const Ring& ring) {
  const auto end_of_arc = [&ring](const Span& span) { return ring.rest_of_arc({span.from}).to.offset; };
  // Until then the journal may have entries that count for one of two stretches and not for the other.
  const bool may_join = applied.ballot.epoch == ring.epoch();
  std::vector<Stretch> aligned;
  aligned.reserve(summary.stretches.size());
  for (Stretch& stretch : summary.stretches) {
    while (end_of_arc(stretch.span) < stretch.span.to) {
      if (head != Stamp{}) reached(Path::kSegmentCut);
      aligned.push_back(part_of(stretch, {stretch.span.from, end_of_arc(stretch.span)}));
      stretch = part_of(stretch, {aligned.back().span.to, kRingSize});
    }
    Stretch* left = aligned.empty() ? nullptr : &aligned.back();
    if (!may_join || left == nullptr || left->span.to != stretch.span.from || end_of_arc(left->span) == left->span.to ||
        !left->counted || !stretch.counted || left->founded != stretch.founded) {
      aligned.push_back(std::move(stretch));
      continue;
    }
    left->span.to = stretch.span.to;
    left->since = std::max(left->since, stretch.since);
    left->changed = std::max(left->changed, stretch.changed);
    left->base = std::max(left->base, stretch.base);
    left->keys.add(stretch.keys);
    left->miscounted |= stretch.miscounted;
  }
  summary.stretches = std::move(aligned);
}

}  // namespace ringkv
