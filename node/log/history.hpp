#pragma once

#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "node/log/effects.hpp"

// What one replica knows of the log at some positions. Plain values with no I/O: the rules L3, L6 and L8 are here.

namespace ringkv {

// Positions that have one history. An arc is one segment as a rule, and more if it wraps, is cut into pieces by a move,
// or has just been merged from others.
struct Segment {
  Marks marks;  // As of what has been handed to the disk.
  Stamp base, committed, head;
  std::deque<Entry> entries;  // All in (base, head] that have an effect here, each clipped to the span.
  std::size_t bytes = 0;      // Of the entries.
  std::size_t sweeps = 0;     // Counts the applied entries that make a count begun before them useless.
  bool miscounted = false;    // Its keys were found not to be as many as the marks say, so it is to be reloaded.
  Shelf shelf;                // Holds the effects of the small entries.

  // A copy that has its records, and no entries.
  static Segment at(const Marks& marks) { return {marks, marks.changed, marks.applied, marks.applied}; }

  // Call after changing its stamps.
  void check() const {
    RINGKV_CHECK(base <= marks.applied && marks.applied <= committed && committed <= head, base, marks.applied,
                 committed, head);
  }

  [[nodiscard]] const Span& span() const { return marks.span; }
  // Whether a stamp from a rightful coordinator's history is in this one too. A ballot's entries form one line.
  [[nodiscard]] bool has(const Stamp& stamp) const {
    return stamp <= committed || (stamp.ballot == head.ballot && stamp <= head);
  }
  [[nodiscard]] std::deque<Entry>::const_iterator after(const Stamp& stamp) const;
  [[nodiscard]] Marks marks_at_head() const;
  // Forgets the entries up to that stamp, or up to the applied one if that is lower.
  void trim(const Stamp& stamp);
};

// L3: what a segment makes of a part of a run.
enum class Fit : std::uint8_t { kTake, kAlreadyHeld, kGap, kWouldLowerHead };
[[nodiscard]] Fit fit(const Segment& own, const Part& part);

// Segments in ascending order, not always side by side.
class History {
 public:
  History() = default;
  explicit History(std::vector<Segment> sorted) : segments(std::move(sorted)) {}

  // The segments of the span, after cutting those that cross its ends.
  std::span<Segment> within(const Span& span);
  // Puts that segment in the place of whatever was there.
  void replace(Segment segment);
  // Joins neighbours that nothing tells apart any more, unless one of `borders` begins between them.
  void merge(std::span<const Span> borders);

  [[nodiscard]] std::vector<Progress> progress() const;
  // Whether every part can be taken (L8).
  [[nodiscard]] bool fits(const std::vector<Part>& parts) const;
  // The parts must fit. `batch` is that of the journal which has them.
  void take(const std::vector<Part>& parts, std::uint64_t batch);
  // What a replica that has got so far lacks, in about `max_bytes` at most.
  [[nodiscard]] Fetched supply(const std::vector<Progress>& theirs, std::size_t max_bytes) const;
  // The entries in (start, end] of each segment that `wanted` accepts. `end` is lowered to keep them within about
  // `max_bytes`. Nothing if they have been trimmed.
  template <class Wanted>
  [[nodiscard]] std::optional<std::vector<Part>> between(const Stamp& start, Stamp end, std::size_t max_bytes,
                                                         Wanted wanted) const;
  // The record as of the head, or nothing if no entry here tells.
  [[nodiscard]] std::optional<Engine::Value> find(std::string_view key) const;
  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] bool miscounted() const { return std::ranges::any_of(segments, &Segment::miscounted); }
  // Of the effects that have not been handed to the disk.
  [[nodiscard]] std::size_t unapplied_bytes() const;

  std::vector<Segment> segments;

 private:
  void cut(std::uint64_t offset);
};

template <class Wanted>
std::optional<std::vector<Part>> History::between(const Stamp& start, Stamp end, std::size_t max_bytes,
                                                  Wanted wanted) const {
  for (const Segment& segment : segments) {
    if (!wanted(segment.span())) continue;
    if (start < segment.base) return std::nullopt;
    std::size_t bytes = 0;
    for (auto entry = segment.after(start); entry != segment.entries.end() && entry->stamp < end; ++entry) {
      bytes += entry->effects.size();
      if (bytes >= max_bytes) end = entry->stamp;
    }
  }
  std::vector<Part> parts;
  for (const Segment& segment : segments) {
    if (!wanted(segment.span())) continue;
    parts.push_back(
        {.span = segment.span(), .start = start, .end = end, .entries = {segment.after(start), segment.after(end)}});
  }
  return parts;
}

}  // namespace ringkv
