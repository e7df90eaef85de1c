#include "node/log/history.hpp"

#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// With about what its allocations cost.
std::size_t weight(const Entry& entry) { return sizeof(Entry) + 16 + entry.effects.size() * 9 / 8; }

void push(Segment& segment, const Stamp& stamp, const Slice& effects, std::uint64_t batch) {
  if (!effects) return;
  segment.bytes += weight(segment.entries.emplace_back(Entry{stamp, segment.shelf.adopt(effects), batch}));
}

Segment narrowed(const Segment& whole, const Span& span) {
  Segment part{whole.marks, whole.base, whole.committed, whole.head};
  part.miscounted = whole.miscounted;
  part.marks.span = span;
  part.marks.counted &= part.marks.keys.total() == 0;
  for (const Entry& entry : whole.entries) push(part, entry.stamp, clip(entry.effects, span), entry.batch);
  return part;
}

template <class Segments>
auto overlapping(Segments& segments, const Span& span) {
  const auto first = std::ranges::partition_point(segments, [&](const Segment& s) { return s.span().to <= span.from; });
  const auto past = std::find_if(first, segments.end(), [&](const Segment& s) { return s.span().from >= span.to; });
  return std::span(first, past);
}

bool alike(const Segment& left, const Segment& right) {
  const auto settled = [](const Segment& segment) {
    return segment.entries.empty() && segment.marks.applied == segment.head && segment.marks.counted;
  };
  return left.span().to == right.span().from && settled(left) && settled(right) && left.head == right.head &&
         left.head != Stamp{} && left.marks.founded == right.marks.founded;
}

}  // namespace

std::deque<Entry>::const_iterator Segment::after(const Stamp& stamp) const {
  if (entries.empty() || entries.back().stamp <= stamp) return entries.end();
  // As a rule only the newest is wanted, and the others have left the processor's cache.
  if (const auto last = entries.end() - 1; last == entries.begin() || last[-1].stamp <= stamp) return last;
  return std::ranges::upper_bound(entries, stamp, {}, &Entry::stamp);
}

Marks Segment::marks_at_head() const {
  Marks ahead = marks;
  for (auto entry = after(marks.applied); entry != entries.end(); ++entry) advance(ahead, *entry);
  return ahead;
}

void Segment::trim(const Stamp& stamp) {
  for (const Stamp last = std::min(stamp, marks.applied); !entries.empty() && entries.front().stamp <= last;) {
    base = entries.front().stamp;
    bytes -= weight(entries.front());
    entries.pop_front();
  }
  if (entries.empty()) shelf = {};
  check();
}

Fit fit(const Segment& own, const Part& part) {
  if (own.has(part.end)) return Fit::kAlreadyHeld;
  if (!own.has(part.start) && obeys(Rule::kL3)) return Fit::kGap;
  return part.end < own.head ? Fit::kWouldLowerHead : Fit::kTake;
}

void History::cut(std::uint64_t offset) {
  const auto whole = std::ranges::partition_point(segments, [&](const Segment& s) { return s.span().to <= offset; });
  if (whole == segments.end() || whole->span().from >= offset) return;
  if (whole->head != Stamp{}) reached(Path::kSegmentCut);
  Segment right = narrowed(*whole, {offset, whole->span().to});
  *whole = narrowed(*whole, {whole->span().from, offset});
  segments.insert(whole + 1, std::move(right));
}

std::span<Segment> History::within(const Span& span) {
  cut(span.from);
  cut(span.to);
  return overlapping(segments, span);
}

void History::replace(Segment segment) {
  segment.check();
  const std::span<Segment> old = within(segment.span());
  const auto first = segments.begin() + (old.data() - segments.data());
  segments.insert(segments.erase(first, first + std::ssize(old)), std::move(segment));
}

void History::merge(std::span<const Span> borders) {
  for (std::size_t i = 1; i < segments.size(); ++i) {
    Segment &left = segments[i - 1], &right = segments[i];
    if (!alike(left, right) || std::ranges::count(borders, right.span().from, &Span::from) > 0) continue;
    reached(Path::kSegmentsMerged);
    left.miscounted |= right.miscounted;
    left.base = std::max(left.base, right.base);
    left.marks.span.to = right.span().to;
    left.marks.since = std::max(left.marks.since, right.marks.since);
    left.marks.changed = std::max(left.marks.changed, right.marks.changed);
    left.marks.joint = std::max(left.marks.joint, right.marks.joint);
    left.marks.floor.raise(right.marks.floor);
    left.marks.keys.add(right.marks.keys);
    segments.erase(segments.begin() + static_cast<std::ptrdiff_t>(i--));
  }
}

std::vector<Progress> History::progress() const {
  std::vector<Progress> all;
  for (const Segment& segment : segments) all.push_back({segment.span(), segment.committed, segment.head});
  return all;
}

bool History::fits(const std::vector<Part>& parts) const {
  return std::ranges::all_of(parts, [this](const Part& part) {
    return std::ranges::all_of(overlapping(segments, part.span),
                               [&](const Segment& own) { return fit(own, part) <= Fit::kAlreadyHeld; });
  });
}

void History::take(const std::vector<Part>& parts, std::uint64_t batch) {
  for (const Part& part : parts) {
    for (Segment& own : within(part.span)) {
      const Fit fits = fit(own, part);
      RINGKV_CHECK(fits == Fit::kTake || fits == Fit::kAlreadyHeld, part.start, part.end, own.committed, own.head);
      if (fits == Fit::kTake) {
        const Stamp kept = std::max(part.start, own.committed);
        if (kept < own.head && own.head.ballot != part.end.ballot) reached(Path::kTailReplaced);
        for (; !own.entries.empty() && own.entries.back().stamp > kept; own.entries.pop_back()) {
          own.bytes -= weight(own.entries.back());
        }
        for (const Entry& entry : part.entries) {
          if (entry.stamp <= kept) continue;
          push(own, entry.stamp, own.span() == part.span ? entry.effects : clip(entry.effects, own.span()), batch);
        }
        own.head = part.end;
      }
      // L6: only the run says that what we hold up to its end is what the coordinator has committed.
      own.committed = std::max(own.committed, obeys(Rule::kL6) ? std::min(part.commit, part.end) : part.end);
      own.check();
    }
  }
}

Fetched History::supply(const std::vector<Progress>& theirs, std::size_t max_bytes) const {
  Fetched fetched{.whole = true};
  std::size_t bytes = 0;
  for (const Progress& progress : theirs) {
    for (const Segment& own : overlapping(segments, progress.span)) {
      const Span span = own.span() & progress.span;
      const bool same_line = progress.head.ballot == own.head.ballot && progress.head <= own.head;
      const Stamp start = same_line ? progress.head : progress.committed;
      // One with nothing gets a snapshot, which holds each value once, even if the log still reaches back to the start.
      if (start < own.base || (progress.head == Stamp{} && own.marks.changed != Stamp{})) {
        fetched.trimmed.push_back(span);
        continue;
      }
      Part& part = fetched.parts.emplace_back(Part{span, start, start, own.committed});
      auto entry = own.after(start);
      for (; entry != own.entries.end() && bytes < max_bytes; ++entry) {
        part.end = entry->stamp;
        bytes += entry->effects.size();
        Slice effects = span == own.span() ? entry->effects : clip(entry->effects, span);
        if (effects) part.entries.push_back({entry->stamp, std::move(effects)});
      }
      if (entry == own.entries.end()) part.end = own.head;
      fetched.whole &= part.end == own.head;
    }
  }
  if (!fetched.trimmed.empty()) fetched.parts.clear();
  return fetched;
}

std::optional<Engine::Value> History::find(std::string_view key) const {
  const Span position{position_of_record(key).value, position_of_record(key).value + std::uint64_t{1}};
  std::optional<Engine::Value> found;
  for (const Segment& segment : overlapping(segments, position)) {
    for (auto entry = segment.entries.rbegin(); !found && entry != segment.entries.rend(); ++entry) {
      found = find_record(*entry, key);
    }
  }
  return found;
}

std::size_t History::bytes() const {
  std::size_t total = 0;
  for (const Segment& segment : segments) total += segment.bytes;
  return total;
}

std::size_t History::unapplied_bytes() const {
  std::size_t total = 0;
  for (const Segment& segment : segments) {
    for (auto entry = segment.after(segment.marks.applied); entry != segment.entries.end(); ++entry)
      total += entry->effects.size();
  }
  return total;
}

}  // namespace ringkv
