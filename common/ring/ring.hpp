#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/ring/change.hpp"
#include "common/ring/grouping.hpp"
#include "common/ring/placement.hpp"
#include "common/ring/region.hpp"

namespace ringkv {

enum class ClusterId : std::uint64_t { kNone = 0 };
using Epoch = std::uint64_t;  // 0 stands for no ring.
// A forced change skips epochs, so that it outranks any ring that the lost members chose without the survivors.
inline constexpr Epoch kForcedEpochStep = 1'000'000;
using ArcIndex = std::uint32_t;

// What the members agree on for one epoch.
struct RingSpec {
  ClusterId cluster = ClusterId::kNone;
  Epoch epoch = 0;
  Placement placement;
  Layout current;
  std::optional<Layout> next;   // While data moves.
  Change change;                // What `next` is for.
  std::vector<Change> history;  // The latest changes that ended, oldest first.
  Grouping grouping;
  Grouping next_grouping;  // Of `next`, and otherwise the same.

  bool operator==(const RingSpec&) const = default;
};

inline bool contains(std::span<const NodeId> nodes, NodeId node) {
  return std::find(nodes.begin(), nodes.end(), node) != nodes.end();
}

// A write is on a majority of its replicas, so it survives unless this holds.
constexpr bool loses_majority(std::size_t replicas, std::size_t left) { return 2 * (replicas - left) > replicas; }

// The nodes that hold one arc, and what counts as a quorum of them. A view into its ring.
struct Replicas {
  std::span<const NodeId> all;      // `current`, then `gaining`: the order in which they coordinate.
  std::span<const NodeId> current;  // Without those that a forced change has given up for lost.
  std::span<const NodeId> gaining;
  std::span<const NodeId> next;  // Equals `current` in a stable ring.
  std::size_t current_needed = 0, next_needed = 0;
  bool moves = false;
  bool orphaned = false;  // A forced change has given up a majority of its replicas.

  [[nodiscard]] bool current_majority(std::span<const NodeId> voters) const;
  [[nodiscard]] bool next_majority(std::span<const NodeId> voters) const;
};

class Ring;
using RingPtr = std::shared_ptr<const Ring>;

// An immutable ring, cut into arcs at the tokens of both its layouts.
class Ring {
 public:
  static Result<RingPtr> make(RingSpec spec);

  [[nodiscard]] const RingSpec& spec() const { return spec_; }
  [[nodiscard]] Epoch epoch() const { return spec_.epoch; }
  [[nodiscard]] bool moving() const { return spec_.next.has_value(); }

  // Those of the current layout, then a joiner.
  [[nodiscard]] const std::vector<Member>& members() const { return members_; }
  [[nodiscard]] const Member* find(NodeId id) const;
  // Those that a forced change under way has given up for lost.
  [[nodiscard]] std::span<const NodeId> lost() const;
  // Safe to print, and also for a node that is no member.
  [[nodiscard]] std::string name_of(NodeId id) const;
  [[nodiscard]] std::string names_of(std::span<const NodeId> ids) const;
  // The change with this id, under way or ended.
  [[nodiscard]] const Change* find_change(std::uint64_t id) const;

  [[nodiscard]] Place place_of(std::string key) const;
  [[nodiscard]] ArcIndex arc_count() const { return static_cast<ArcIndex>(ends_.size()); }
  [[nodiscard]] ArcIndex arc_at(Position position) const;
  [[nodiscard]] Arc arc(ArcIndex index) const;
  // From `from` to where its arc, or the ring, ends.
  [[nodiscard]] Range rest_of_arc(Place from) const;
  [[nodiscard]] Replicas replicas(ArcIndex index) const;
  [[nodiscard]] const std::vector<ArcIndex>& moving_arcs() const { return moving_arcs_; }

  // The gate: whether no member is of release 2 or can ever be, so that all which that does not know may be used.
  [[nodiscard]] bool is_past_gate() const { return spec_.grouping.kind != Grouping::Kind::kByArc; }
  [[nodiscard]] bool is_gathered() const { return spec_.grouping.kind == Grouping::Kind::kGathered; }
  // Whether it moves only to cut its logs anew.
  [[nodiscard]] bool is_regrouping() const { return spec_.next_grouping != spec_.grouping; }

  // While the ring moves, the logs are those of the current layout and grouping. Ascending.
  [[nodiscard]] const std::vector<LogId>& logs() const { return logs_; }
  [[nodiscard]] LogId log_of(ArcIndex arc) const { return log_of_[arc]; }
  [[nodiscard]] LogId log_at(Position position) const { return log_of_[arc_at(position)]; }
  // The first leads: the order of its replicas is that in which they coordinate the log.
  [[nodiscard]] std::span<const ArcIndex> arcs_of(LogId log) const {
    return std::span(arcs_by_log_).subspan(first_arc_[log], first_arc_[log + 1] - first_arc_[log]);
  }
  [[nodiscard]] Replicas replicas_of(LogId log) const { return replicas(arcs_by_log_[first_arc_[log]]); }
  [[nodiscard]] Region region_of(std::span<const ArcIndex> arcs) const;

  // A piece is all that lies in one log now, and in one once the move has ended. It is named by one of its arcs. An
  // orphaned piece is a log by itself, and in a stable ring each log is one piece.
  [[nodiscard]] ArcIndex piece_of(ArcIndex arc) const { return piece_of_[arc]; }
  [[nodiscard]] ArcIndex piece_at(Position position) const { return piece_of_[arc_at(position)]; }
  // Those that must be filled before the move may end: all arcs of each log that moves or is cut into pieces.
  [[nodiscard]] const std::vector<ArcIndex>& changing_arcs() const { return changing_arcs_; }

 private:
  // Where an arc's nodes are in `nodes_`: the current ones, the gaining ones, then the next ones if it moves.
  struct Row {
    std::uint32_t first = 0;
    std::uint16_t current = 0, gaining = 0, next = 0, current_needed = 0, next_needed = 0;
    bool orphaned = false;
  };

  explicit Ring(RingSpec spec);
  void add_row(std::span<const NodeId> current, std::span<const NodeId> next);
  void group_arcs(const ReplicaTable& current_table, const ReplicaTable& next_table);
  void list_logs();
  void choose_leading_arcs();

  RingSpec spec_;
  std::vector<Member> members_;
  std::vector<Position> ends_;
  std::vector<Row> rows_;
  std::vector<NodeId> nodes_;
  std::vector<ArcIndex> buckets_;  // The first arc that ends in or after each equal slice of the ring.
  int bucket_shift_ = 0;
  std::vector<ArcIndex> moving_arcs_, changing_arcs_;
  std::vector<LogId> logs_, log_of_;
  std::vector<ArcIndex> piece_of_, arcs_by_log_;
  std::vector<std::uint32_t> first_arc_;  // Of each log, in `arcs_by_log_`.
};

// Sixteen hexadecimal digits.
[[nodiscard]] std::string to_string(ClusterId id);
[[nodiscard]] std::string to_string(NodeId id);

}  // namespace ringkv
