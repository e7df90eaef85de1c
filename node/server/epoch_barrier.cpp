#include "node/server/epoch_barrier.hpp"

#include "node/store/records.hpp"

namespace ringkv {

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
  erase_deadlines_of(std::exchange(next_, {}).dropped);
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
}

// Not in the barrier, since it reads them all. A span that the node gains again must be left alone.
void EpochBarrier::erase_deadlines_of(std::vector<Span> dropped) {
  std::erase_if(dropped, [this](const Span& span) {
    return std::ranges::any_of(ring_->moving_arcs(), [&](ArcIndex piece) {
      const auto overlaps = [&span](const Span& gained) { return !(gained & span).empty(); };
      return contains(ring_->replicas(piece).gaining, self_) &&
             std::ranges::any_of(ring_->arc(piece).spans(), overlaps);
    });
  });
  shards_.on_thread(0, [dropped = std::move(dropped)](ShardThread& thread) {
    for (const Span& span : dropped) {
      const auto erase = [span](Engine& engine) {
        std::ignore = erase_shared_buckets(engine, span);  // What it leaves only takes room.
        return Status::ok();
      };
      thread.store.apply(erase, 0, nullptr);
    }
  });
}

}  // namespace ringkv
