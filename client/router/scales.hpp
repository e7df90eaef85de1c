#pragma once

#include <map>

#include "client/router/router.hpp"

namespace ringkv {

// The longest that a node evicts for one Evict.
inline constexpr Duration kEvictionTurn = 250ms;

// What each log of a cluster holds, as its members last said. It takes one message to each, however many logs there
// are. Where a member does not answer, the other replicas of its logs stand in. What nobody can say counts as nothing,
// so the total errs on the low side. It belongs to its router's loop, and serves one call at a time.
class Scales {
 public:
  using Logs = std::map<LogId, LogWeight>;

  explicit Scales(Router& router) : router_(router) {}

  // Before the gate it does nothing.
  Task<void> weigh();
  // Sends every member the quotas, which are for logs(), and takes in what is left.
  Task<void> evict(std::vector<LogQuota> quotas, DatabaseSet full);

  [[nodiscard]] const Logs& logs() const { return logs_; }
  [[nodiscard]] KeyCounts total() const;
  // Whether it has heard of every log.
  [[nodiscard]] bool is_complete() const;
  // By all the members, each since it started.
  [[nodiscard]] std::uint64_t evicted() const;

 private:
  Task<void> ask_members(Message request, Duration timeout);
  void take(NodeId node, Weighed answer);

  Router& router_;
  Epoch epoch_ = 0;
  Logs logs_;
  std::map<NodeId, std::uint64_t> evicted_;
  bool all_answered_ = false;
};

}  // namespace ringkv
