#pragma once

#include <atomic>
#include <functional>
#include <vector>

#include "common/net/peers.hpp"
#include "common/wire/replay.hpp"
#include "node/base/host.hpp"
#include "node/base/view.hpp"
#include "node/store/store.hpp"

namespace ringkv {

class Profile;

// How long a peer gets to answer a request of no great size.
inline constexpr Duration kRoundTimeout = 1500ms;

// What one shard reports of itself. Any thread may read it.
using ShardCounters = PerGauge<std::atomic<std::uint64_t>>;

// What the objects of one shard share. They all belong to its loop and live for one epoch, so their ring never changes.
struct Context {
  Env env;
  NodeId self;
  RingPtr ring;
  const ViewPtr& view;
  Peers& peers;  // Reaches this shard too.
  Store& store;
  const NodeOptions& options;
  std::size_t shards = 1;
  bool predates_logs = false;  // The directory may hold records that no log has: see Term::founded().
  ShardCounters& counters;
  std::function<void(std::vector<ArcIndex>)> on_filled;
  Profile* profile = nullptr;

  [[nodiscard]] Instant now() const { return env.loop.now(); }
  // Use this and never the loop's, which may be wrong.
  [[nodiscard]] WallTime wall() const { return view->time(env.loop); }
  // Whether another store's changes are being replayed into that database. They may build on any key that it kept.
  [[nodiscard]] bool is_replaying(WallTime time, Database database) const {
    return (paused_databases(view->tunables, time) >> database & 1) != 0;
  }
  // The latest deadline that has passed at that time in that database: none, during a replay.
  [[nodiscard]] WallTime expired_by(WallTime time, Database database) const {
    return is_replaying(time, database) ? WallTime() : time;
  }
  // In all of them. Sweeps go by this, so during a pause a key of another database expires only as it is used.
  [[nodiscard]] WallTime expired_by(WallTime time) const {
    return paused_databases(view->tunables, time) != 0 ? WallTime() : time;
  }
  [[nodiscard]] const Limits& limits() const { return options.limits; }
};

}  // namespace ringkv
