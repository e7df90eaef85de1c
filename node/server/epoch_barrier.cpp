#include "node/server/epoch_barrier.hpp"

#include "node/store/records.hpp"

namespace ringkv {
namespace {

bool holds_any(const Ring& ring, NodeId self, const Span& span) {
  for (Place from{span.from}; from.offset < span.to; from = ring.rest_of_arc(from).to) {
    if (contains(ring.replicas(ring.arc_at(from.position())).all, self)) return true;
  }
  return false;
}

// Not in the barrier, since it reads them all, and in steps, so that entries are applied meanwhile. A span that the
// node gains again must be left alone.
Task<void> erase_leftovers(ShardThread& thread, NodeId self, std::vector<Span> dropped) {
  for (const Span& span : dropped) {
    for (KeyRange& bucket : shared_buckets(span)) {
      const auto left = std::make_shared<KeyRange>(std::move(bucket));
      const Disk::Work step = [span, left](Engine& engine) {
        std::ignore = erase_some(engine, span, *left);  // What it leaves only takes room.
        return Status::ok();
      };
      while (left->from < left->to && !holds_any(*thread.ring, self, span)) {
        if (thread.paused) {
          co_await sleep(thread.loop(), kShardTick);
        } else {
          co_await thread.store.applied(step);
        }
      }
    }
  }
}

}  // namespace

EpochBarrier::EpochBarrier(Shards& shards, NodeId self, NodeOptions options, Stock stock)
    : shards_(shards),
      self_(self),
      options_(std::move(options)),
      predates_logs_(stock.predates_logs),
      next_ring_(std::move(stock.ring)),
      next_{.holdings = std::move(stock.holdings)} {}

Task<void> EpochBarrier::pause() {
  const auto close = [](ShardThread& thread, const auto& done) {
    if (!thread.shard || std::exchange(thread.paused, true)) return done({});
    thread.shard->close(done);
  };
  std::vector<Holdings> shares = co_await shards_.ask_each<Holdings>(close);
  for (Holdings& share : shares) paused_.merge(share);
}

std::vector<Edit> EpochBarrier::prepare(const RingPtr& ring) {
  next_ring_ = ring;
  next_ = hand_over(paused_, ring_ ? ring_->epoch() : 0, *ring, self_);
  return std::move(next_.edits);
}

void EpochBarrier::resume() {
  ring_ = next_ring_;
  paused_.clear();
  std::vector<Holdings> shares(shards_.size());
  for (auto& [log, holding] : next_.holdings) shares[shards_.index_of(log)][log] = std::move(holding);
  for (std::size_t i = 0; i < shards_.size(); ++i) {
    shards_.on_thread(i, [this, ring = ring_, share = std::move(shares[i])](ShardThread& thread) mutable {
      thread.peers.set_header({ring->spec().cluster, ring->epoch()});
      const auto on_filled = [&thread, epoch = ring->epoch()](std::vector<ArcIndex> arcs) {
        thread.on_filled(epoch, std::move(arcs));
      };
      thread.paused = false;
      thread.ring = ring;
      thread.router->refresh_soon();
      thread.shard.emplace(Context{thread.env, self_, ring, thread.view, thread.peers, thread.store, options_,
                                   shards_.size(), predates_logs_, thread.counters, on_filled, &thread.profile},
                           *thread.router, thread.scripts, *thread.headroom, shards_.pins(),
                           shards_.announcer().interests(), std::move(share));
      if (&thread == &shards_[0]) shards_.announcer().note_ring(ring);
    });
  }
  shards_.on_thread(0, [self = self_, dropped = std::exchange(next_, {}).dropped](ShardThread& thread) {
    thread.scope.spawn(erase_leftovers(thread, self, dropped));
  });
}

}  // namespace ringkv
