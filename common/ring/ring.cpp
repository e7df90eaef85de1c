#include "common/ring/ring.hpp"

#include <fmt/core.h>

#include <bit>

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
  if (moving()) join_pieces();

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

void Ring::join_pieces() {
  const Layout& current = spec_.current;
  std::vector<std::uint32_t> pieces(arc_count());
  for (ArcIndex piece = 0; piece < arc_count(); ++piece) {
    const Position end = current.tokens[current.token_at(ends_[piece])].position;
    Row& row = rows_[piece];
    row.whole = row.orphaned ? piece : static_cast<ArcIndex>(std::ranges::lower_bound(ends_, end) - ends_.begin());
    ++pieces[row.whole];
  }
  for (ArcIndex piece = 0; piece < arc_count(); ++piece) {
    if (rows_[piece].next > 0 || pieces[rows_[piece].whole] > 1) changing_arcs_.push_back(piece);
  }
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
