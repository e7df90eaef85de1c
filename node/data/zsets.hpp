#pragma once

#include "node/data/sorted_set.hpp"

// What the two files of commands on sorted sets share: zsets.cpp, and zset_ranges.cpp for those that take a range.

namespace ringkv::data::zsets {

// How members are listed: alone, each followed by its score, or as pairs.
enum class Shape : std::uint8_t { kMembers, kFlat, kPairs };

[[nodiscard]] inline Shape shape_for(const Writer& out, bool with_scores) {
  if (!with_scores) return Shape::kMembers;
  return out.resp3 ? Shape::kPairs : Shape::kFlat;
}

inline void write_header(Writer& out, Shape shape, std::size_t count) {
  out.array(shape == Shape::kFlat ? 2 * count : count);
}

inline void write_member(Writer& out, Shape shape, std::string_view member, double score) {
  if (shape == Shape::kPairs) out.array(2);
  out.bulk(member);
  if (shape != Shape::kMembers) out.real(score);
}

// With no header.
inline void write_members(Writer& out, Shape shape, const SortedSet& set, Ranks ranks, bool backwards) {
  write_each(out, set.order(), ranks, backwards, [&](const Cursor& entry) {
    write_member(out, shape, SortedSet::member_at(entry), SortedSet::score_at(entry));
  });
}

}  // namespace ringkv::data::zsets
