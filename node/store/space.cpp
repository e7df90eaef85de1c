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
std::uint64_t without_scratch(const DiskSpace& disk) { return disk.available + disk.scratch; }
// What is free once the journal has become tables, too.
std::uint64_t room(const DiskSpace& disk) { return without_scratch(disk) + minus(disk.journal, disk.owed); }
// For the small writes that nobody asks about: promises, marks, gossip, and RocksDB's record of its files.
std::uint64_t upkeep(const DiskSpace& disk) { return std::min(ballast(disk.capacity) / 8, without_scratch(disk) / 2); }
// What is free and not spoken for. All that asks is given a part of this.
std::uint64_t spare(const DiskSpace& disk) { return minus(disk.available, disk.owed + upkeep(disk)); }

// What a compaction takes as a rule. Only flushes that have piled up make the next one larger, so that passes.
std::uint64_t usual_compaction(const DiskSpace& disk) { return reserve(disk.capacity) / 2; }
// A compaction writes more than it reads, since each small table ends in a part of a block, and the checkpoints until
// then add tables of their own. If it did not fit, nothing would ever make room for it.
std::uint64_t next_compaction(const DiskSpace& disk) {
  return disk.next_compaction + disk.next_compaction / 8 + upkeep(disk);
}
// Otherwise the next compaction stays within the usual, even with all that is yet to be flushed.
bool is_piling_up(const DiskSpace& disk, std::uint64_t bytes) {
  return disk.next_compaction + disk.owed + bytes > usual_compaction(disk);
}
// Whether entries fit, and still leave room for a compaction of that size.
bool fits(const DiskSpace& disk, std::uint64_t bytes, std::uint64_t compaction) {
  return spare(disk) >= cost_of_entries(bytes) + minus(compaction, disk.scratch);
}

}  // namespace

std::uint64_t reserve(std::uint64_t capacity) { return std::min(capacity / 10, kMaxReserve); }
std::uint64_t ballast(std::uint64_t capacity) { return std::min(reserve(capacity) / 2, kMaxBallast); }
bool needs_ballast_back(const DiskSpace& disk) { return spare(disk) < 2 * ballast(disk.capacity); }

// A disk with plenty free gives warning enough before it fills.
bool wants_ballast(const DiskSpace& disk) {
  return spare(disk) > 3 * ballast(disk.capacity) && disk.available < 2 * kMaxReserve;
}

bool is_writing(const DiskSpace& disk) { return disk.scratch > 0 || disk.owed > ballast(disk.capacity) / 4; }

std::uint64_t cost_of_snapshot(const DiskSpace& disk, std::uint64_t chunk, std::uint64_t so_far) {
  return chunk + 2 * std::min(so_far, flush_bytes(disk.capacity));
}

DiskSpace with_earmarks(DiskSpace disk, const Earmarks& earmarks) {
  const std::uint64_t made = earmarks.made();
  disk.owed += minus(made, disk.earmarked);
  disk.earmarked = made;
  return disk;
}

bool is_ample(const DiskSpace& disk) { return spare(disk) >= 2 * reserve(disk.capacity); }

std::uint64_t flush_bytes(std::uint64_t capacity) { return reserve(capacity) / 16; }
std::uint64_t journal_bytes(const DiskSpace& disk) {
  return std::max(minus(without_scratch(disk), reserve(disk.capacity)) / 4, flush_bytes(disk.capacity) / 8);
}

bool has_spare(const DiskSpace& disk, std::uint64_t bytes) { return spare(disk) >= bytes; }
bool fits_compaction(const DiskSpace& disk, std::uint64_t bytes) { return has_spare(disk, bytes + bytes / 4); }
std::uint64_t compaction_step(const DiskSpace& disk) {
  return std::min(4 * flush_bytes(disk.capacity), spare(disk) / 4);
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
  // One value may be larger than a small disk's reserve.
  const bool self_full = own.full || room(own) < upkeep(own) + usual_compaction(own) + cost_of_entries(bytes);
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
        Cause::kNoRoom,
        fmt::format("the {} of {} {} full, so nothing can be added; delete keys, free space or add a node",
                    full.size() == 1 ? "disk" : "disks", ring.names_of(full), full.size() == 1 ? "is" : "are")};
  }
  if (self_full) return no_room();
  if (fits(own, bytes, std::max(next_compaction(own), usual_compaction(own)))) return Status::ok();
  return Error{Cause::kOverloaded, "its disk is nearly full, and it is making room"};
}

bool takes(const DiskSpace& own, Intake intake, std::uint64_t bytes) {
  if (bytes == 0) return true;
  if (intake == Intake::kRelief) return fits(own, bytes, 0);
  // It leaves less than a coordinator does, so that a replica which is as full as that one does not fall behind.
  if (!fits(own, bytes, is_piling_up(own, bytes) ? next_compaction(own) : upkeep(own))) return false;
  if (intake == Intake::kMove) return room_for_moves(own) > 0;
  return intake == Intake::kNeeded || room(own) >= reserve(own.capacity) / 2 + bytes;
}

bool takes_once_settled(const DiskSpace& own, std::uint64_t bytes) {
  const DiskSpace settled{.capacity = own.capacity, .available = room(own), .next_compaction = own.next_compaction};
  return takes(settled, Intake::kGrowth, bytes);
}

std::uint64_t room_for_moves(const DiskSpace& disk) { return minus(room(disk), reserve(disk.capacity) * 3 / 2); }

Status check_fit(const Ring& moving, std::span<const NodeStatus> statuses) {
  std::map<NodeId, const NodeStatus*> known;
  for (const NodeStatus& status : statuses) {
    if (status.up && status.space_known) known[status.id] = &status;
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
