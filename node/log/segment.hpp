#pragma once

#include <deque>
#include <span>
#include <vector>

#include "node/log/effects.hpp"

namespace ringkv {

// One arc of a segment, or a part of one. Counts are kept by arc, so that they outlast a regrouping, and so that a
// replica that was away copies only the arcs that changed meanwhile.
struct Stretch {
  Span span;
  Epoch since = 0;  // These are as in Marks.
  Stamp changed;
  bool founded = false, counted = true;
  KeyCounts keys;

  Stamp base;                         // It came to its segment without the entries up to this one.
  std::size_t sweeps = 0;             // Counts the applied entries that make a count begun before them useless.
  std::size_t unweighed_changes = 0;  // Likewise for its weight alone.
  bool miscounted = false;            // Its keys were found not to be as many as `keys` says, so it is to be reloaded.
};

// What a segment's entries add up to, as far as some stamp.
struct Summary {
  std::vector<Stretch> stretches;  // Ascending.
  Epoch joint = 0;
  Floor floor;

  [[nodiscard]] std::span<Stretch> stretches_in(const Span& span);
  [[nodiscard]] std::span<const Stretch> stretches_in(const Span& span) const;
  void advance(const Entry& entry);
};

// Positions that have one history. What a replica holds of a log is one segment as a rule, and more while it catches
// up span by span, or when the log has just been merged from others.
struct Segment {
  Region region;
  Summary summary;  // As of `applied`.
  Stamp applied;    // This much has been handed to the disk.
  Stamp committed, head;
  Stamp base;                 // It has all entries after this one. A stretch may have earlier ones too:
  Stamp trimmed;              // those after both this and its own base.
  std::deque<Entry> entries;  // Those that have an effect here, each clipped to the region.
  std::size_t bytes = 0;      // Of the entries.
  Shelf shelf;                // Holds the effects of the small entries.

  // Copies that have their records, and no entries. The marks must not overlap.
  static std::vector<Segment> at(std::vector<Marks> marks);
  // Of some that have the same stamps.
  static Segment merged(std::span<Segment* const> alike);

  // Call after changing its stamps.
  void check() const {
    RINGKV_CHECK(base <= applied && applied <= committed && committed <= head, base, applied, committed, head);
  }

  // Whether a stamp from a rightful coordinator's history is in this one too. A ballot's entries form one line.
  [[nodiscard]] bool has(const Stamp& stamp) const {
    return stamp <= committed || (stamp.ballot == head.ballot && stamp <= head);
  }
  [[nodiscard]] std::deque<Entry>::const_iterator after(const Stamp& stamp) const;
  // The part that brings it from its applied stamp to its head.
  [[nodiscard]] Part unapplied() const { return {region, applied, head, committed, {after(applied), entries.end()}}; }
  [[nodiscard]] Summary at_head() const;
  [[nodiscard]] Marks marks_of(const Stretch& stretch) const;
  [[nodiscard]] Segment narrowed(const Region& to) const;

  // Does nothing if there are no effects.
  void push(const Stamp& stamp, const Slice& effects, std::uint64_t batch);
  void drop_after(const Stamp& stamp);
  // Moves `applied` on, as far as the entries are committed and in the journal (L6), and adds those to `taken`.
  // False if it has stopped short of that, having taken `most_bytes`.
  bool advance_to(Stamp limit, std::uint64_t written_batch, std::vector<Entry>& taken,
                  std::size_t most_bytes = SIZE_MAX);
  // Forgets the applied entries up to that stamp, oldest first, as long as more than `kept_bytes` remain.
  void trim(const Stamp& stamp, std::size_t kept_bytes = 0);
  // Cuts the stretches where arcs end, and joins those that nothing tells apart any more.
  void align(const Ring& ring);
};

}  // namespace ringkv
