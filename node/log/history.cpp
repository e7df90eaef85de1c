#include "node/log/history.hpp"

#include <array>
#include <map>

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"

namespace ringkv {
namespace {

bool is_for(const Segment& own, const Part& part) { return part.region.empty() || own.region.overlaps(part.region); }

// Adds the spans for which entries after `start` would not be enough. True if some entries are gone that had no effect
// there, other than on the floor.
bool find_trimmed(const Segment& own, const Reach& asker, const Stamp& start, std::vector<Span>& trimmed) {
  bool lacks_floor = false;
  for (const Span& span : asker.region.spans()) {
    for (const Stretch& stretch : own.summary.stretches_in(span)) {
      const bool some_are_gone = start < std::max(stretch.base, own.trimmed);
      // One with nothing gets a snapshot, which holds each value once, even if the log still reaches back to the start.
      if (start < stretch.changed && (some_are_gone || asker.head == Stamp{})) trimmed.push_back(stretch.span & span);
      lacks_floor |= some_are_gone;
    }
  }
  return lacks_floor;
}

void add_floor(Part& part, const Segment& own) {
  const Stamp stamp = std::min(part.end, own.applied);
  if (stamp <= part.start) return;
  if (part.entries.empty() || part.entries.front().stamp > stamp)
    part.entries.insert(part.entries.begin(), Entry{stamp, Slice("")});
  std::string effects(*part.entries.front().effects);
  add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(own.summary.floor));
  part.entries.front().effects = Slice(effects);
}

}  // namespace

Fit fit(const Segment& own, const Part& part) {
  if (own.has(part.end)) return Fit::kAlreadyHeld;
  if (!own.has(part.start) && obeys(Rule::kL3)) return Fit::kGap;
  return part.end < own.head ? Fit::kWouldLowerHead : Fit::kTake;
}

std::vector<Reach> reaches_of(const std::vector<Progress>& progress) {
  std::map<std::pair<Stamp, Stamp>, std::vector<Span>> alike;
  for (const Progress& each : progress) alike[{each.committed, each.head}].push_back(each.span);
  std::vector<Reach> reaches;
  for (auto& [stamps, spans] : alike) reaches.push_back({Region(std::move(spans)), stamps.first, stamps.second});
  return reaches;
}

Region History::region() const {
  std::vector<Span> spans;
  for (const Segment& segment : segments) std::ranges::copy(segment.region.spans(), std::back_inserter(spans));
  return Region(std::move(spans));
}

void History::cut(const Region& region) {
  for (std::size_t i = 0, count = segments.size(); i < count; ++i) {
    if (segments[i].region == region || !segments[i].region.overlaps(region)) continue;
    const Region outside = segments[i].region - region;
    if (outside.empty()) continue;
    Segment rest = segments[i].narrowed(outside);
    segments[i] = segments[i].narrowed(region);
    segments.push_back(std::move(rest));
  }
}

History History::extract(const Region& region) {
  cut(region);
  History inside;
  for (std::size_t i = segments.size(); i-- > 0;) {
    if (!segments[i].region.overlaps(region)) continue;
    std::swap(segments[i], segments.back());
    inside.segments.push_back(std::move(segments.back()));
    segments.pop_back();
  }
  return inside;
}

void History::replace(std::vector<Segment> with) {
  for (Segment& segment : with) {
    segment.check();
    extract(segment.region);
    segments.push_back(std::move(segment));
  }
}

void History::merge(Epoch epoch) {
  if (segments.size() < 2) return;
  std::map<std::array<Stamp, 3>, std::vector<Segment*>> groups;
  for (Segment& each : segments) {
    // A replay also meets copies from later epochs, which must not take that epoch's entries as the others do.
    if (each.summary.stretches.front().since > epoch) continue;
    if (each.applied.ballot.epoch == epoch) groups[{each.applied, each.committed, each.head}].push_back(&each);
  }
  for (const auto& [stamps, alike] : groups) {
    if (alike.size() < 2) continue;
    reached(Path::kSegmentsMerged);
    Segment one = Segment::merged(alike);
    for (Segment* each : alike) each->region = {};
    *alike.front() = std::move(one);
  }
  std::erase_if(segments, [](const Segment& each) { return each.region.empty(); });
}

std::vector<Progress> History::progress(const Region& region) const {
  std::vector<Progress> all;
  for (const Segment& segment : segments) {
    const Region common = segment.region & region;
    for (const Span& span : common.spans()) all.push_back({span, segment.committed, segment.head});
  }
  return all;
}

bool History::fits(std::span<const Part> parts) const {
  return std::ranges::all_of(parts, [this](const Part& part) {
    return std::ranges::all_of(
        segments, [&](const Segment& own) { return fit(own, part) <= Fit::kAlreadyHeld || !is_for(own, part); });
  });
}

void History::take(const std::vector<Part>& parts, std::uint64_t batch) {
  for (const Part& part : parts) {
    if (!part.region.empty()) cut(part.region);
    for (Segment& own : segments) {
      if (!is_for(own, part)) continue;
      const Fit fits = fit(own, part);
      RINGKV_CHECK(fits == Fit::kTake || fits == Fit::kAlreadyHeld, part.start, part.end, own.committed, own.head);
      if (fits == Fit::kTake) {
        const Stamp kept = std::max(part.start, own.committed);
        if (kept < own.head && own.head.ballot != part.end.ballot) reached(Path::kTailReplaced);
        own.drop_after(kept);
        const bool is_exact = part.region.empty() ? segments.size() == 1 : part.region == own.region;
        for (const Entry& entry : part.entries) {
          if (entry.stamp > kept)
            own.push(entry.stamp, is_exact ? entry.effects : clip(entry.effects, own.region), batch);
        }
        own.head = part.end;
      }
      // L6: only the run says that what we hold up to its end is what the coordinator has committed.
      own.committed = std::max(own.committed, obeys(Rule::kL6) ? std::min(part.commit, part.end) : part.end);
      own.check();
    }
  }
}

Fetched History::supply(const std::vector<Reach>& theirs, std::size_t max_bytes) const {
  Fetched fetched{.whole = true};
  std::size_t bytes = 0;
  for (const Reach& asker : theirs) {
    for (const Segment& own : segments) {
      if (!own.region.overlaps(asker.region)) continue;
      const bool same_line = asker.head.ballot == own.head.ballot && asker.head <= own.head;
      const Stamp start = same_line ? asker.head : asker.committed;
      const bool lacks_floor = find_trimmed(own, asker, start, fetched.trimmed);
      if (!fetched.trimmed.empty()) continue;

      Part& part = fetched.parts.emplace_back(Part{own.region & asker.region, start, start, own.committed});
      const bool is_exact = part.region == own.region;
      auto entry = own.after(start);
      // What is clipped away counts too, but for less, so that the work stays bounded.
      for (; entry != own.entries.end() && bytes < max_bytes; ++entry) {
        part.end = entry->stamp;
        Slice effects = is_exact ? entry->effects : clip(entry->effects, part.region);
        bytes += std::max(effects.size(), entry->effects.size() / 4);
        if (effects) part.entries.push_back({entry->stamp, std::move(effects)});
      }
      if (entry == own.entries.end()) part.end = own.head;
      if (lacks_floor) add_floor(part, own);
      fetched.whole &= part.end == own.head;
    }
  }
  if (!fetched.trimmed.empty()) fetched.parts.clear();
  return fetched;
}

std::optional<std::vector<Part>> History::between(const Stamp& start, Stamp end, std::size_t max_bytes) const {
  for (const Segment& segment : segments) {
    if (start < segment.base) return std::nullopt;
    std::size_t bytes = 0;
    for (auto entry = segment.after(start); entry != segment.entries.end() && entry->stamp < end; ++entry) {
      bytes += entry->effects.size();
      if (bytes >= max_bytes / segments.size()) end = entry->stamp;
    }
  }
  std::vector<Part> parts;
  for (const Segment& segment : segments) {
    parts.push_back({.region = segments.size() == 1 ? Region() : segment.region,
                     .start = start,
                     .end = end,
                     .entries = {segment.after(start), segment.after(end)}});
  }
  return parts;
}

std::vector<Marks> History::marks(const Region& region) const {
  std::vector<Marks> all;
  for (const Segment& segment : segments) {
    for (const Span& span : region.spans()) {
      for (const Stretch& stretch : segment.summary.stretches_in(span)) {
        Marks& marks = all.emplace_back(segment.marks_of(stretch));
        marks.span = stretch.span & span;
        marks.counted &= marks.span == stretch.span;
      }
    }
  }
  std::ranges::sort(all, {}, &Marks::span);
  return all;
}

std::size_t History::bytes() const {
  std::size_t total = 0;
  for (const Segment& segment : segments) total += segment.bytes;
  return total;
}

std::size_t History::unapplied_bytes() const {
  std::size_t total = 0;
  for (const Segment& segment : segments) {
    for (auto entry = segment.after(segment.applied); entry != segment.entries.end(); ++entry)
      total += entry->effects.size();
  }
  return total;
}

}  // namespace ringkv
