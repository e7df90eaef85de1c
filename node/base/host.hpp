#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "common/net/network.hpp"
#include "common/wire/codec.hpp"
#include "node/data/scripts/limits.hpp"

namespace ringkv {

class Engine;

enum class Severity : std::uint8_t { kDebug, kInfo, kWarning, kError };
// Any thread may call it.
using Log = std::function<void(Severity, const std::string&)>;

// One event loop and the threads that wait for the disk on its behalf.
struct Lane {
  Env env;
  Worker& writer;   // Makes the writes that requests wait for.
  Worker& applier;  // Makes the others.
  Worker& reader;
};

// Why a node asks its host to destroy it.
struct Exit {
  enum class Kind : std::uint8_t {
    kLeft,     // It was removed while it ran: exit 0.
    kRefused,  // It may not be a member: exit 2.
    kReopen,   // Open it again: it was evicted and joins as a new, empty node, or its engine needs that.
  };
  Kind kind = Kind::kLeft;
  std::string message;
};

// The world of a node. All of it must outlive the node, and no job may run on it once the node is destroyed.
struct Host {
  Engine& engine;
  Lane main;                 // Runs membership. Its reader also plans rings.
  std::vector<Lane> shards;  // Each takes requests, and has a share of the arcs. One may share the main loop.
  Log log;
  std::function<void(Exit)> exit;  // Called on the main loop. Destroy the node later, not inside the call.
  // Called before the node dials anyone, since a peer takes a connection without an id for a client's.
  std::function<void(NodeId)> identified = [](NodeId) {};
  Job topology_changed = [] {};  // Called on the main loop when the ring changes, or who is up and where.
  std::function<Vitals()> vitals = [] { return Vitals{}; };  // Of the process. Called on the main loop, and often.
  std::function<Duration()> thread_cpu_time = [] { return Duration{}; };  // Of whichever thread calls it.
  // Serves a Publish or a Census, on the loop of that shard.
  using OnSubscribers = std::function<void(Subscribers)>;
  std::function<void(std::size_t shard, Message&&, OnSubscribers)> subscribers =
      [](std::size_t, Message&&, const OnSubscribers& done) { done({}); };
  // Likewise.
  using OnControlled = std::function<void(ClientsControlled)>;
  std::function<void(std::size_t shard, ControlClients, OnControlled)> clients =
      [](std::size_t, const ControlClients&, const OnControlled& done) { done({}); };
  // Takes the requests about users, on the main loop.
  std::function<void(Message&&, std::function<void(Message)>)> users = [](Message&&, const auto& done) {
    done(Error{Cause::kInvalid, "this node keeps no users"});
  };
};

// The simulator shrinks these, to make rare paths common.
struct Limits {
  std::uint32_t chunk_keys = 2048;        // Of one step of a scan, a repair or an expiry.
  std::uint32_t chunk_bytes = kMiB;       // Of the same, and of a run or a part of a snapshot.
  std::size_t receipts = 16'384;          // In a log of one arc.
  Duration receipt_age = 30s;             // At least, unless there are too many.
  std::size_t cache_bytes = 64 * kMiB;    // Of the records that one shard keeps at hand.
  std::size_t apply_bytes = 2 * kMiB;     // Of the entries that one shard gathers before it applies them.
  std::size_t log_bytes = 64 * kMiB;      // Of the entries that one shard keeps for replicas that are behind.
  std::size_t journal_bytes = 64 * kMiB;  // From one checkpoint to the next.
  std::size_t budget_bytes = 48 * kMiB;   // That the large writes of one shard share, beside the one that has the turn.
  std::size_t frame_bytes = kMaxFrameBytes;

  // What one request may add to an entry. The rest of a frame is for the chunk of other requests before it in the
  // entry, the chunk of entries before that in the run, and the receipts and watches that lapse with it.
  [[nodiscard]] std::size_t request_entry_bytes() const { return frame_bytes / 32 * 29; }
  // What a frame is sure to hold, after a chunk of other entries.
  [[nodiscard]] std::size_t entry_bytes() const { return frame_bytes / 64 * 63; }
};

struct NodeOptions {
  std::string name, zone;
  double weight = 1;
  std::string address, redis_address;  // As others reach them.
  std::vector<std::string> seeds;
  bool sync = true;
  Limits limits;
  data::ScriptLimits scripts;
  bool redis_cluster = false;
  std::uint32_t founders = 0;  // See Bootstrap. With 0 it waits for `kvctl cluster init`.
};

}  // namespace ringkv
