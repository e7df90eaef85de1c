#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "common/ring/ring.hpp"
#include "common/wire/gauges.hpp"
#include "common/wire/tunables.hpp"

namespace ringkv {

// Tells a data directory from an earlier copy of it. The directory counts generations: one for each start and stop, and
// a few a second while it is written. Each is synced before anyone hears of it, so no crash takes one back.
struct Lineage {
  std::uint64_t process = 0;  // Chosen at random at each start.
  std::uint64_t found = 0;    // The generation that the directory had at that start.
  std::uint64_t reached = 0;

  // Whether this process began without something that the other has stored.
  [[nodiscard]] bool lacks(const Lineage& other) const { return process != other.process && found < other.reached; }
  bool operator==(const Lineage&) const = default;
};

// A state in which a node was known before it restarted, and which it has yet to be asked about.
struct Sighting {
  NodeId node = NodeId::kNone;
  Lineage lineage;
  bool operator==(const Sighting&) const = default;
};

// The cluster's time as one node believes it to be, which decides between two clocks that disagree.
struct AgreedTime {
  enum class Basis : std::uint8_t {
    kNone,        // It is only known not to be earlier.
    kRemembered,  // From before a restart, or on another node's word.
    kCompared,    // It has itself read clocks that agreed on it.
  };
  WallTime time;
  Duration lead{};  // Over that machine's steady clock.
  Basis basis = Basis::kNone;
};

// What a node knows of replicas that lack writes.
struct Lags {
  struct Behind {
    NodeId node = NodeId::kNone;
    std::uint32_t arcs = 0;
  };
  std::uint32_t arcs = 0;      // That it votes on.
  std::vector<Behind> behind;  // Itself, and the others on the arcs that it coordinates.
  bool returning = false;      // It has been away, and is not yet known to have caught up.

  [[nodiscard]] std::uint32_t of(NodeId node) const {
    const auto found = std::ranges::find(behind, node, &Behind::node);
    return found == behind.end() ? 0 : found->arcs;
  }
};

// What a node has lately been home to, from which the cluster chooses its grouping.
struct Traffic {
  std::uint32_t requests = 0;  // In a second.
  std::uint32_t crossing = 0;  // Those of them whose keys lie in several arcs.
  std::uint32_t busy = 0;      // The percentage of the time for which its busiest shard ran.
};

// How far a node has come in a move, for operators. A log is filled only as a whole, which may be all of the data.
struct Intake {
  Epoch epoch = 0;
  std::uint64_t held = 0;      // The keys that it had as that epoch began.
  std::uint64_t received = 0;  // Those that it has been streamed since.
};

// What a node says of itself. The status with the higher (life, beat) is the newer.
struct NodeStatus {
  NodeId id = NodeId::kNone;
  std::uint64_t life = 0;  // Counts the node's starts.
  std::uint64_t beat = 0;
  std::string address;
  std::string redis_address;
  std::string trouble;               // Why it does not serve, if it does not.
  bool disk_full = false;            // It serves all the same, but adds nothing.
  std::uint32_t queued_changes = 0;  // That it waits to start, its own join included.
  std::uint32_t format = 0;          // The newest that it reads and speaks.
  Lineage lineage;
  bool unproven = false;   // It has restarted, and does not vote until a member has had the chance to dispute that.
  WallTime time;           // By its own clock, at this beat.
  Duration clock_error{};  // How far that is ahead of the members' median. Zero unless it is wrong.
  Vitals vitals;
  Lags lags;
  bool space_known = false;  // Of the next two. A status that was read from disk lacks them.
  std::uint64_t data_bytes = 0, room_for_moves = 0;
  std::string damage;    // What it has found on its disk, and is doing about it.
  bool mending = false;  // It is fetching damaged data again, and will then reopen its store.
  std::string waiting;   // Which change it cannot begin, and why.
  // The members that it hears of, and that its own calls do not reach.
  std::vector<NodeId> unreachable;
  std::uint32_t threads = 0;  // Release 2 leaves this out.
  bool upgrading = false;     // Some of its arcs still wait for their records of format 1.
  Traffic traffic;
  bool redis_cluster = false;  // It sends Redis clients to the owners of their keys.
  Intake intake;

  // These two are the opinion of whoever passes the status on.
  Duration silent_for{};
  bool up = false;
};

// What spreads beside the ring, by gossip, so that it can change in mid-move and without a quorum.
struct GossipState {
  std::vector<NodeStatus> statuses;
  Tunables tunables;
  Epoch filled_epoch = 0;
  std::vector<ArcIndex> filled;  // Those of that epoch's Ring::changing_arcs() that are ready for the next, ascending.

  // These are the sender's own, and nobody passes them on.
  AgreedTime agreed;
  std::vector<Sighting> sightings;
  std::vector<Lineage> ancestors;  // Of its data directory. They are only stored.

  [[nodiscard]] std::span<const ArcIndex> filled_in(Epoch epoch) const {
    return epoch == filled_epoch ? std::span<const ArcIndex>(filled) : std::span<const ArcIndex>();
  }
  // The nodes that are up and catching up, each with the arcs that it is known to be behind on, which may be none yet.
  [[nodiscard]] std::map<NodeId, std::uint32_t> catching_up() const {
    std::map<NodeId, std::uint32_t> reported, nodes;
    for (const NodeStatus& status : statuses) {
      for (const auto& [node, arcs] : status.lags.behind) reported[node] += status.up && node != status.id ? arcs : 0;
    }
    for (const NodeStatus& status : statuses) {
      const std::uint32_t arcs = std::max(status.lags.of(status.id), reported[status.id]);
      if (status.up && (arcs > 0 || status.lags.returning)) nodes[status.id] = arcs;
    }
    return nodes;
  }
};

}  // namespace ringkv
