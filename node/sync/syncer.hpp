#pragma once

#include <functional>
#include <map>
#include <vector>

#include "node/sync/mender.hpp"

namespace ringkv {

// Decides which of a shard's arcs need a sync pass, and runs the passes one at a time, behind the clients' requests.
class Syncer {
 public:
  Syncer(const Context& context, Terms& terms, Coordinator& coordinator, Mender& mender, std::vector<ArcIndex> arcs,
         std::size_t shards, std::function<void(ArcIndex)> on_filled);

 private:
  struct Duty {
    ArcIndex arc = 0;
    bool filled = false;
    std::uint64_t lives = 0;  // Of the replicas at the last full pass. One that restarts may have lost unsynced writes.
    Instant not_before, next_chore, next_audit;
    Duration backoff{};
  };

  Task<void> run();
  [[nodiscard]] bool needs_pass(const Duty& duty);
  Task<void> attend(Duty& duty);
  Task<Result<Mended>> pass(TermPtr term);
  Task<void> pay_for(std::size_t bytes, std::size_t sharers);
  [[nodiscard]] std::uint64_t lives_of(ArcIndex arc) const;
  [[nodiscard]] std::size_t senders_to(std::span<const NodeId> gainers) const;

  const Context& context_;
  Terms& terms_;
  Coordinator& coordinator_;
  Mender& mender_;
  std::size_t shards_;
  std::function<void(ArcIndex)> on_filled_;
  std::vector<Duty> duties_;
  std::map<NodeId, std::vector<NodeId>> senders_;  // To each gaining node.
  Scope scope_;
};

}  // namespace ringkv
