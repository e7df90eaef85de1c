#include "node/store/space.hpp"

#include <fmt/core.h>

#include <map>

#include "common/base/text.hpp"

namespace ringkv::space {
namespace {

constexpr std::uint64_t kMaxReserve = 1024 * kMiB;
constexpr std::uint64_t kMaxBallast = 64 * kMiB;
constexpr std::uint64_t kLeastWorthReclaiming = 64 * kKiB;

std::uint64_t minus(std::uint64_t from, std::uint64_t amount) { return from - std::min(from, amount); }

// What is free once the compactions under way have ended.
std::uint64_t room(const DiskSpace& disk) { return disk.available + disk.scratch; }
// What is free at the worst moment of the next checkpoint.
std::uint64_t slack(const DiskSpace& disk) { return minus(disk.available, disk.journal); }
// Kept for the journal of deletes and promises, whatever else is asked.
std::uint64_t last_resort(const DiskSpace& disk) { return ballast(disk.capacity) / 4; }

}  // namespace

std::uint64_t reserve(std::uint64_t capacity) { return std::min(capacity / 10, kMaxReserve); }
std::uint64_t ballast(std::uint64_t capacity) { return std::min(reserve(capacity) / 2, kMaxBallast); }
bool needs_ballast_back(const DiskSpace& disk) { return disk.available < 2 * ballast(disk.capacity); }

// A disk with plenty free gives warning enough before it fills.
bool wants_ballast(const DiskSpace& disk) {
  return disk.available > 3 * ballast(disk.capacity) && disk.available < 2 * kMaxReserve;
}

std::uint64_t flush_bytes(std::uint64_t capacity) { return reserve(capacity) / 16; }
std::uint64_t journal_bytes(const DiskSpace& disk) {
  return std::max(minus(room(disk), reserve(disk.capacity)) / 4, flush_bytes(disk.capacity) / 8);
}

std::uint64_t kept_from_compaction(const DiskSpace& disk) { return std::min(last_resort(disk), disk.available / 2); }
std::uint64_t compaction_step(const DiskSpace& disk) {
  return std::min(4 * flush_bytes(disk.capacity), (disk.available - kept_from_compaction(disk)) / 4);
}

bool worth_reclaiming(const DiskSpace& disk, std::uint64_t erased) {
  if (erased < kLeastWorthReclaiming) return false;
  const bool tight = room(disk) < 2 * reserve(disk.capacity);
  return erased >= disk.data / 10 || (tight && erased >= flush_bytes(disk.capacity) / 4);
}

bool is_full(const DiskSpace& disk, bool was_full) {
  const std::uint64_t kept = reserve(disk.capacity);
  return room(disk) < (was_full ? kept + kept / 2 : kept);
}

Status admit_growth(const DiskSpace& own, NodeId self, const Ring& ring, std::span<const NodeId> voters,
                    const View& view, std::uint64_t bytes) {
  // A value is stored twice for a while, and one may be larger than a small disk's reserve.
  const std::uint64_t needed = reserve(own.capacity) / 2 + 2 * bytes;
  const bool self_full = own.full || room(own) < needed;
  std::vector<NodeId> full;
  std::size_t able = 0;
  for (const NodeId node : voters) {
    if (node == self ? self_full : view.full(node)) {
      full.push_back(node);
    } else if (node == self || view.up(node)) {
      ++able;
    }
  }
  if (!full.empty() && 2 * able <= voters.size()) {
    return Error{
        Cause::kInvalid,
        fmt::format("the {} of {} {} full, so nothing can be added; delete keys, free space or add a node",
                    full.size() == 1 ? "disk" : "disks", ring.names_of(full), full.size() == 1 ? "is" : "are")};
  }
  if (self_full) return no_room();
  if (slack(own) < needed) return Error{Cause::kOverloaded, "its disk is nearly full, and it is making room"};
  return Status::ok();
}

bool takes(const DiskSpace& own, Intake intake, std::uint64_t bytes) {
  if (bytes == 0) return true;
  if (intake == Intake::kRelief) return own.available >= 2 * bytes;
  if (slack(own) < last_resort(own) + 2 * bytes) return false;
  if (intake == Intake::kMove) return room_for_moves(own) > 0;
  return intake == Intake::kNeeded || room(own) >= reserve(own.capacity) / 2 + bytes;
}

std::uint64_t room_for_moves(const DiskSpace& disk) { return minus(room(disk), reserve(disk.capacity) * 3 / 2); }

Status check_fit(const Ring& moving, std::span<const Card> cards) {
  std::map<NodeId, const Card*> known;
  for (const Card& card : cards) {
    if (card.up && card.space_known) known[card.id] = &card;
  }
  std::map<NodeId, double> held, gained;
  for (ArcIndex arc = 0; arc < moving.arc_count(); ++arc) {
    for (const NodeId node : moving.replicas(arc).current) held[node] += static_cast<double>(moving.arc(arc).length());
  }
  for (const ArcIndex arc : moving.moving_arcs()) {
    // Keys are spread evenly. The leanest copy has the least that is only waiting to be compacted.
    std::optional<double> density;
    for (const NodeId node : moving.replicas(arc).current) {
      if (!known.contains(node)) continue;
      const double own = static_cast<double>(known[node]->data_bytes) / held[node];
      density = std::min(density.value_or(own), own);
    }
    const double bytes = density.value_or(0) * static_cast<double>(moving.arc(arc).length());
    for (const NodeId node : moving.replicas(arc).gaining) gained[node] += bytes;
  }
  std::string lacks;
  for (const auto& [node, estimate] : gained) {
    const auto bytes = static_cast<std::uint64_t>(estimate);
    if (!known.contains(node) || bytes < known[node]->room_for_moves) continue;
    lacks += fmt::format("{}{} would gain about {} and has space for {}", lacks.empty() ? "" : ", ",
                         moving.name_of(node), format_bytes(bytes), format_bytes(known[node]->room_for_moves));
  }
  if (lacks.empty()) return Status::ok();
  return Error{Cause::kInvalid, fmt::format("it does not fit, as {}; delete keys or free space", lacks)};
}

}  // namespace ringkv::space
