#pragma once

#include <vector>

#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

// Random calls on the cluster's ledger. The seed chooses its keys, how wide a transaction is, and which kinds there
// are.
class TransactionMix {
 public:
  // It flushes all databases at once only if nobody else uses one.
  TransactionMix(Cluster& cluster, bool alone);

  // With that chance, a transaction goes straight to a random replica of its home.
  Task<void> call(Client& client, double rival_chance);
  // Several calls at once, most of them lone commands, which a Redis client sends as one pipeline.
  Task<void> pipeline(Client& client);
  // An ordinary transaction, through the router.
  Ledger::Plan choose_plan();

 private:
  const Ledger::Key& choose_key();
  Task<void> watch_then(Client& client, Ledger::Plan plan);

  Cluster& cluster_;
  World& world_;
  Ledger& ledger_;
  bool alone_;
  std::size_t widest_;
  double delete_chance_, flush_chance_, whole_flush_share_, backup_chance_, expire_chance_, watch_chance_, scan_chance_,
      script_chance_;
};

}  // namespace ringkv::sim
