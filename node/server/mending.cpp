#include "node/server/mending.hpp"

#include <numeric>

#include "node/store/records.hpp"

namespace ringkv {

Task<std::size_t> mend_shards(Shards& shards, const EpochBarrier& barrier, Checkpoints& checkpoints, NodeId self,
                              std::vector<Damage> damage) {
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the barrier may move on.
  const RingPtr ring = barrier.ring();
  const auto step = [damage](ShardThread& thread, const auto& done) {
    done(thread.is_running() ? thread.shard->logs().mend(damage) : 1);
  };
  const std::vector<std::size_t> arcs = co_await shards.ask_each<std::size_t>(step);
  if (const std::size_t left = std::reduce(arcs.begin(), arcs.end()); left > 0 || ring != barrier.ring())
    co_return std::max<std::size_t>(left, 1);

  // The files may also hold the erases of arcs that have been handed over, and the marks, which a checkpoint rewrites.
  std::vector<Edit> edits;
  for (ArcIndex arc = 0; arc < ring->arc_count(); ++arc) {
    if (contains(ring->replicas(arc).all, self)) continue;
    for (const Span& span : ring->arc(arc).spans()) erase_records(span, edits);
  }
  const auto erase = [edits](ShardThread& thread, const auto& done) {
    if (thread.paused) return done(false);
    thread.store.apply([edits](Engine& engine) { return engine.write(edits, false); }, 0, [done] { done(true); });
  };
  bool stored = co_await shards.all_agree(erase);
  // Twice, since the first may only join one that began too early.
  for (int i = 0; i < 2 && stored; ++i) stored = co_await checkpoints.make();
  const bool done = stored && ring == barrier.ring();
  co_return done ? 0 : 1;
}

}  // namespace ringkv
