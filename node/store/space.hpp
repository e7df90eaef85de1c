#pragma once

#include <cstdint>
#include <span>

#include "common/ring/ring.hpp"
#include "common/wire/gossip.hpp"
#include "node/base/view.hpp"
#include "node/store/engine.hpp"

// The policy on disk space, all of it. These are pure functions of what the disks report, for any thread.
//
// Each disk keeps a reserve, and as its room falls:
//
//     below 1.5 reserves   moves bring it nothing more
//     below 1              it is full: an arc grows only while a majority of its replicas are not
//     below 0.5            it falls behind the arcs that grow without it
//
// Nothing else is refused for want of space unless it cannot fit at all, so reads, deletes, backups, takeovers and
// outgoing moves go on.
//
// That is judged by the room that will be left once all has settled. On the way there a node needs more, and it never
// runs out, since nothing is taken on unless all that it will cost is free and not owed to something else:
//
//     an entry       earmarks its cost before it is journaled, so a flush or a checkpoint need not ask
//     a compaction   asks before each write, and is given up rather than touch what is owed
//     growth         also leaves room for the next compaction, so that deletes can always be stored

namespace ringkv::space {

[[nodiscard]] std::uint64_t reserve(std::uint64_t capacity);
// The part of the reserve that is held as a file, so that no other program can take it.
[[nodiscard]] std::uint64_t ballast(std::uint64_t capacity);
// Whether it is time to let go of that file, and whether to make it.
[[nodiscard]] bool needs_ballast_back(const DiskSpace& disk);
[[nodiscard]] bool wants_ballast(const DiskSpace& disk);
// Whether the node has so much to write that it cannot wait for that file.
[[nodiscard]] bool is_writing(const DiskSpace& disk);

// The most that entries take at once. A checkpoint copies those that are not applied to the next file of the journal,
// and deletes the last file only after they are flushed. So for a moment they are on the disk three times.
[[nodiscard]] constexpr std::uint64_t cost_of_entries(std::uint64_t bytes) { return 3 * bytes; }
// What is still to come of that, once they are in the journal.
[[nodiscard]] constexpr std::uint64_t cost_of_journaled(std::uint64_t bytes) { return cost_of_entries(bytes) - bytes; }
// What a snapshot takes beyond the chunks that are stored. A small one is written again, to a log and to a table.
[[nodiscard]] std::uint64_t cost_of_snapshot(const DiskSpace& disk, std::uint64_t chunk, std::uint64_t so_far);
// The measure, with all that has been earmarked since counted as owed.
[[nodiscard]] DiskSpace with_earmarks(DiskSpace disk, const Earmarks& earmarks);
// Whether so much is free that a measure of a moment ago does as well as a new one.
[[nodiscard]] bool is_ample(const DiskSpace& disk);

// The most that one flush should write. Compactions are sized by it too, so that they fit in the reserve.
[[nodiscard]] std::uint64_t flush_bytes(std::uint64_t capacity);
// How far the journal may grow before a checkpoint.
[[nodiscard]] std::uint64_t journal_bytes(const DiskSpace& disk);
// Whether a compaction or a snapshot may write so much more. One that fails has changed nothing, unlike a flush.
[[nodiscard]] bool has_spare(const DiskSpace& disk, std::uint64_t bytes);
// Whether a compaction that reads so much will get to its end, even if it drops nothing.
[[nodiscard]] bool fits_compaction(const DiskSpace& disk, std::uint64_t bytes);
// How much of the tables to compact at a time, to get back the space of what was deleted.
[[nodiscard]] std::uint64_t compaction_step(const DiskSpace& disk);
// Whether a compaction of all the data is worth its cost, when about `erased` of it has been deleted.
[[nodiscard]] bool worth_reclaiming(const DiskSpace& disk, std::uint64_t erased);
// One erased range of this size is worth a compaction of its own files, however much else is stored.
inline constexpr std::uint64_t kLargeRangeBytes = 4 * kMiB;

// It takes more room to stop being full than to become so, or a node would flap.
[[nodiscard]] bool is_full(const DiskSpace& disk, bool was_full);

// Whether the coordinator `self` may run a request that can add about `bytes` to an arc. Fails with
// Cause::kNoRoom, naming the full disks, if no replica could; with kUnfit if another should take over; and with
// kOverloaded while a checkpoint or a compaction must make room first.
Status admit_growth(const DiskSpace& own, NodeId self, const Ring& ring, std::span<const NodeId> voters,
                    const View& view, std::uint64_t bytes);

// What a node answers when another should do the work.
[[nodiscard]] inline Error no_room() { return {Cause::kUnfit, "its disk is full"}; }

// Why a replica is offered data by another.
enum class Intake : std::uint8_t {
  kMove,    // It is gaining the arc.
  kGrowth,  // The arc grows, and can do without it.
  kNeeded,  // The arc cannot go on without it.
  kRelief,  // It leaves fewer keys than there are.
};
[[nodiscard]] bool takes(const DiskSpace& own, Intake intake, std::uint64_t bytes);
// Whether it will take that much growth once its journal is trimmed and its compactions have ended.
[[nodiscard]] bool takes_once_settled(const DiskSpace& own, std::uint64_t bytes);
// What moves may still bring the disk.
[[nodiscard]] std::uint64_t room_for_moves(const DiskSpace& disk);
// Whether each node has room for what it gains in that ring, going by the statuses of those that are up. Fails with
// Cause::kInvalid, naming the nodes and what they lack.
Status check_fit(const Ring& moving, std::span<const NodeStatus> statuses);

}  // namespace ringkv::space
