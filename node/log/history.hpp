#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "node/log/segment.hpp"

// What one replica knows of a log. Plain values with no I/O: the rules L3, L6 and L8 are here.

namespace ringkv {

// L3: what a segment makes of a part of a run.
enum class Fit : std::uint8_t { kTake, kAlreadyHeld, kGap, kWouldLowerHead };
[[nodiscard]] Fit fit(const Segment& own, const Part& part);

// How far a replica has got in one region.
struct Reach {
  Region region;
  Stamp committed, head;
};
// One for all the spans that have got equally far.
[[nodiscard]] std::vector<Reach> reaches_of(const std::vector<Progress>& progress);

// Segments that do not overlap.
class History {
 public:
  History() = default;
  explicit History(std::vector<Segment> held) : segments(std::move(held)) {}

  [[nodiscard]] Region region() const;
  // Until each segment lies inside the region or outside it.
  void cut(const Region& region);
  // Takes out what it has there.
  History extract(const Region& region);
  // Puts those in the place of whatever was there.
  void replace(std::vector<Segment> with);
  // Joins the segments that have got equally far in that epoch, and so are of one log.
  void merge(Epoch epoch);

  [[nodiscard]] std::vector<Progress> progress(const Region& region) const;
  // Whether every part can be taken (L8).
  [[nodiscard]] bool fits(std::span<const Part> parts) const;
  // The parts must fit. `batch` is that of the journal which has them.
  void take(const std::vector<Part>& parts, std::uint64_t batch);

  // What a replica that has got so far lacks, in about `max_bytes` at most.
  [[nodiscard]] Fetched supply(const std::vector<Reach>& theirs, std::size_t max_bytes) const;
  // The entries in (start, end]. `end` is lowered to keep them within about `max_bytes`. Nothing if they have been
  // trimmed.
  [[nodiscard]] std::optional<std::vector<Part>> between(const Stamp& start, Stamp end, std::size_t max_bytes) const;

  // Those of each stretch, cut to the region and ascending.
  [[nodiscard]] std::vector<Marks> marks(const Region& region) const;
  // Calls `visit(stretch)` for each that has a position in the region.
  template <class Visit>
  void for_each_stretch(const Region& region, Visit visit) {
    for (Segment& segment : segments) {
      for (Stretch& stretch : segment.summary.stretches) {
        if (region.overlaps(stretch.span)) visit(stretch);
      }
    }
  }
  // Whether `holds(stretch)` for any of those.
  template <class Predicate>
  [[nodiscard]] bool any_stretch(const Region& region, Predicate holds) const {
    return std::ranges::any_of(segments, [&](const Segment& segment) {
      return std::ranges::any_of(segment.summary.stretches, [&](const Stretch& stretch) {
        return std::invoke(holds, stretch) && region.overlaps(stretch.span);
      });
    });
  }

  [[nodiscard]] std::size_t bytes() const;
  // Of the effects that have not been handed to the disk.
  [[nodiscard]] std::size_t unapplied_bytes() const;

  std::vector<Segment> segments;
};

}  // namespace ringkv
