#pragma once

#include <map>

#include "node/commit/headroom.hpp"
#include "node/commit/log_state.hpp"
#include "node/lead/victims.hpp"

namespace ringkv {

// Deletes a log's keys until it is within the quotas that it is given. It takes a sample, and evicts the eighth of it
// that the policy values least.
class Evictor {
 public:
  Evictor(LogState& state, const Headroom& headroom) : state_(state), headroom_(headroom) {}

  // Calls `done` once the log is within the quota or has tried for a turn, unless the term ends first.
  void start(const LogQuota& quota, Job done);
  // Call every so often, with what the log holds, so that it knows how its keys have been used when it needs to.
  void prepare_for(const KeyCounts& keys);
  [[nodiscard]] bool is_prepared() const { return prepared_for_ == headroom_.bounds(); }

 private:
  // Of one database.
  struct Order {
    std::int64_t bytes = 0;
    Instant until;
    std::vector<Job> waiters;
    std::string cursor;
  };
  // The least goes first.
  using Rank = std::pair<std::int64_t, std::int64_t>;

  [[nodiscard]] EvictionPolicy policy_of(Database database) const;
  Task<void> carry_out(Database database, Order& order);
  // False if there is no point in another.
  Task<bool> evict_batch(Database database, Order& order);
  [[nodiscard]] Rank rank_of(Database database, const Sample::Key& key) const;
  // What it weighed, or 0 if it stays.
  Task<std::int64_t> evict(Database database, Place place, Instant ranked_at);

  LogState& state_;
  const Headroom& headroom_;
  DataBounds prepared_for_;
  std::map<Database, Order> orders_;
  Scope scope_;
};

}  // namespace ringkv
