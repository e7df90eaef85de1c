#include "common/ring/ring.hpp"

#include <fmt/core.h>

#include <array>
#include <bit>
#include <map>
#include <numeric>

#include "common/base/text.hpp"
#include "common/ring/replica_table.hpp"

namespace ringkv {
namespace {

std::size_t count_among(std::span<const NodeId> nodes, std::span<const NodeId> voters) {
  return std::ranges::count_if(nodes, [&](NodeId node) { return contains(voters, node); });
}

std::vector<NodeId> replicas_at(const Layout& layout, const ReplicaTable& table, Position position) {
  std::vector<NodeId> ids;
  for (const MemberIndex index : table.of(layout.token_at(position))) ids.push_back(layout.members[index].id);
  return ids;
}

}  // namespace

bool Replicas::current_majority(std::span<const NodeId> voters) const {
  return count_among(current, voters) >= current_needed;
}

bool Replicas::next_majority(std::span<const NodeId> voters) const { return count_among(next, voters) >= next_needed; }

Result<RingPtr> Ring::make(RingSpec spec) {
  if (const Status valid = validate(spec.current); !valid) return valid.error();
  if (const Status valid = spec.next ? validate(*spec.next) : Status::ok(); !valid) return valid.error();
  if (spec.epoch == 0 || spec.cluster == ClusterId::kNone) return Error{Cause::kInvalid, "a ring has no identity"};
  for (const Grouping& grouping : {spec.grouping, spec.next_grouping}) {
    if (grouping.lanes == 0 || grouping.lanes > kMaxLanes) return invalid("a ring has no lanes, or too many");
  }
  if (!spec.next) spec.next_grouping = spec.grouping;
  return RingPtr(new Ring(std::move(spec)));
}

Ring::Ring(RingSpec spec) : spec_(std::move(spec)), members_(spec_.current.members) {
  for (const Token& token : spec_.current.tokens) ends_.push_back(token.position);
  if (spec_.next) {
    for (const Token& token : spec_.next->tokens) ends_.push_back(token.position);
    for (const Member& member : spec_.next->members) {
      if (spec_.current.find(member.id) == nullptr) members_.push_back(member);
    }
  }
  std::ranges::sort(ends_);
  ends_.erase(std::unique(ends_.begin(), ends_.end()), ends_.end());
  const Layout& next = spec_.next ? *spec_.next : spec_.current;
  const ReplicaTable current_table(spec_.current), next_table(next);
  for (const Position end : ends_) {
    add_row(replicas_at(spec_.current, current_table, end), replicas_at(next, next_table, end));
  }
  group_arcs(current_table, next_table);
  list_logs();
  choose_leading_arcs();

  bucket_shift_ = 32 - static_cast<int>(std::bit_width(ends_.size()));
  ArcIndex index = 0;
  for (std::uint64_t start = 0; start < kRingSize; start += std::uint64_t{1} << bucket_shift_) {
    while (index < arc_count() && ends_[index].value < start) ++index;
    buckets_.push_back(index);
  }
}

void Ring::add_row(std::span<const NodeId> current, std::span<const NodeId> next) {
  const auto append = [this](std::span<const NodeId> ids, std::span<const NodeId> except) {
    const std::size_t before = nodes_.size();
    std::ranges::copy_if(ids, std::back_inserter(nodes_), [&](NodeId id) { return !contains(except, id); });
    return static_cast<std::uint16_t>(nodes_.size() - before);
  };
  Row row{.first = static_cast<std::uint32_t>(nodes_.size())};
  row.current = append(current, lost());
  row.current_needed = std::min(row.current, static_cast<std::uint16_t>(current.size() / 2 + 1));
  row.orphaned = loses_majority(current.size(), row.current);
  // Once a majority is lost, the newest entry may be on any one node that an interrupted move had reached.
  row.next_needed = static_cast<std::uint16_t>(row.orphaned ? next.size() : next.size() / 2 + 1);
  if (!std::ranges::is_permutation(current, next)) {
    row.gaining = append(next, current);
    row.next = append(next, {});
    moving_arcs_.push_back(static_cast<ArcIndex>(rows_.size()));
  }
  rows_.push_back(row);
}

void Ring::group_arcs(const ReplicaTable& current_table, const ReplicaTable& next_table) {
  const Layout &current = spec_.current, &next = moving() ? *spec_.next : current;
  const std::vector<LogId> now = group_tokens(current, current_table, spec_.grouping);
  const std::vector<LogId> later = moving() ? group_tokens(next, next_table, spec_.next_grouping) : now;
  LogId unused = std::ranges::max(now) + 1;
  std::map<std::pair<LogId, LogId>, ArcIndex> pieces;
  for (ArcIndex arc = 0; arc < arc_count(); ++arc) {
    const std::size_t token = current.token_at(ends_[arc]);
    const bool orphaned = rows_[arc].orphaned;
    if (!is_past_gate()) {
      // Release 2 numbers a log as the last of the arcs that the next layout cuts it into.
      const auto last = std::ranges::lower_bound(ends_, current.tokens[token].position) - ends_.begin();
      piece_of_.push_back(arc);
      log_of_.push_back(orphaned ? arc : static_cast<LogId>(last));
      continue;
    }
    const ArcIndex piece = pieces.try_emplace({now[token], later[next.token_at(ends_[arc])]}, arc).first->second;
    piece_of_.push_back(piece);
    if (piece != arc) {
      log_of_.push_back(log_of_[piece]);
    } else {
      log_of_.push_back(orphaned ? unused++ : now[token]);
    }
  }
}

void Ring::list_logs() {
  first_arc_.resize(std::ranges::max(log_of_) + 2);
  for (const LogId log : log_of_) ++first_arc_[log + 1];
  std::partial_sum(first_arc_.begin(), first_arc_.end(), first_arc_.begin());
  arcs_by_log_.resize(arc_count());
  std::iota(arcs_by_log_.begin(), arcs_by_log_.end(), 0);
  std::ranges::stable_sort(arcs_by_log_, {}, [this](ArcIndex arc) { return log_of_[arc]; });

  for (LogId log = 0; log + 1 < first_arc_.size(); ++log) {
    const std::span<const ArcIndex> arcs = arcs_of(log);
    if (arcs.empty()) continue;
    logs_.push_back(log);
    const auto differs = [&](ArcIndex arc) { return rows_[arc].next > 0 || piece_of_[arc] != piece_of_[arcs[0]]; };
    if (std::ranges::any_of(arcs, differs)) changing_arcs_.insert(changing_arcs_.end(), arcs.begin(), arcs.end());
  }
  std::ranges::sort(changing_arcs_);
}

// So that the members come first in about as many logs each, and second too, where the arcs leave a choice.
void Ring::choose_leading_arcs() {
  std::map<NodeId, std::array<std::size_t, 2>> duties;
  for (const LogId log : logs_) {
    const auto first = arcs_by_log_.begin() + first_arc_[log], past = arcs_by_log_.begin() + first_arc_[log + 1];
    if (!is_past_gate()) {
      std::iter_swap(first, std::find(first, past, log));
      continue;
    }
    const auto burden = [&](ArcIndex arc) {
      const std::span<const NodeId> nodes = replicas(arc).all;
      return std::pair(nodes.empty() ? 0 : duties[nodes[0]][0], nodes.size() < 2 ? 0 : duties[nodes[1]][1]);
    };
    std::iter_swap(first, std::ranges::min_element(first, past, {}, burden));
    const std::span<const NodeId> nodes = replicas(*first).all;
    for (std::size_t rank = 0; rank < std::min<std::size_t>(nodes.size(), 2); ++rank) ++duties[nodes[rank]][rank];
  }
}

Region Ring::region_of(std::span<const ArcIndex> arcs) const {
  std::vector<Span> spans;
  for (const ArcIndex index : arcs) std::ranges::copy(arc(index).spans(), std::back_inserter(spans));
  return Region(std::move(spans));
}

std::span<const NodeId> Ring::lost() const {
  if (!moving() || spec_.change.kind != Change::Kind::kForce) return {};
  return spec_.change.leavers;
}

const Member* Ring::find(NodeId id) const {
  const auto found = std::ranges::find(members_, id, &Member::id);
  return found == members_.end() ? nullptr : &*found;
}

std::string Ring::name_of(NodeId id) const {
  const Member* member = find(id);
  return member != nullptr ? printable(member->name) : "node " + to_string(id);
}

std::string Ring::names_of(std::span<const NodeId> ids) const {
  std::string names;
  for (const NodeId id : ids) names += (names.empty() ? "" : ", ") + name_of(id);
  return names;
}

const Change* Ring::find_change(std::uint64_t id) const {
  if (moving() && spec_.change.id == id) return &spec_.change;
  const auto found = std::ranges::find(spec_.history, id, &Change::id);
  return found == spec_.history.end() ? nullptr : &*found;
}

Place Ring::place_of(std::string key) const {
  const Position position = spec_.placement.position(key);
  return {position.value, std::move(key)};
}

ArcIndex Ring::arc_at(Position position) const {
  ArcIndex index = buckets_[position.value >> bucket_shift_];
  while (index < arc_count() && ends_[index] < position) ++index;
  return index == arc_count() ? 0 : index;
}

Arc Ring::arc(ArcIndex index) const { return {ends_[(index == 0 ? arc_count() : index) - 1], ends_[index]}; }

Range Ring::rest_of_arc(Place from) const {
  const Position end = ends_[arc_at(from.position())];
  Place to = end < from.position() ? Place::end() : Place{.offset = std::uint64_t{end.value} + 1};
  return {std::move(from), std::move(to)};
}

Replicas Ring::replicas(ArcIndex index) const {
  // The rows of a stable ring differ only in where they start, which spares a lookup one cache miss.
  const Row& row = rows_[moving() ? index : 0];
  const std::span<const NodeId> nodes = std::span(nodes_).subspan(moving() ? row.first : index * row.current);
  const std::span<const NodeId> all = nodes.first(row.current + row.gaining);
  const bool moves = row.next > 0;
  return {.all = all,
          .current = all.first(row.current),
          .gaining = all.subspan(row.current),
          .next = moves ? nodes.subspan(all.size(), row.next) : all,
          .current_needed = row.current_needed,
          .next_needed = row.next_needed,
          .moves = moves,
          .orphaned = row.orphaned};
}

std::string to_string(ClusterId id) { return fmt::format("{:016x}", static_cast<std::uint64_t>(id)); }
std::string to_string(NodeId id) { return fmt::format("{:016x}", static_cast<std::uint64_t>(id)); }

}  // namespace ringkv
