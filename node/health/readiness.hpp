#pragma once

#include "node/membership/standing.hpp"
#include "node/server/shards.hpp"

namespace ringkv {

// Keeps the lags on this node's status current, and judges whether it has caught up.
//
// A node is "returning" from a start, a pause, a time with no quorum, or from when it has fallen behind on most arcs,
// until it is behind on none. Only that makes it unready. A busy node is always a little behind somewhere, and a load
// balancer would drop them all.
class Readiness {
 public:
  // `on_change` is called when the node becomes returning, and when it has caught up.
  Readiness(Standing& standing, Shards& shards, bool has_data, Job on_change);

  Task<void> run();
  // Call before telling anyone of the status, since a request may be the first thing that runs after a pause.
  void notice_absence();
  Status has_caught_up() const;

 private:
  Task<void> count();
  [[nodiscard]] Lags& lags() const { return standing_.member_table.own_status().lags; }
  [[nodiscard]] bool was_paused() const;
  [[nodiscard]] bool has_heard_from_all() const;
  [[nodiscard]] std::uint32_t reported_by_others() const;
  void set_returning(bool returning);

  Standing& standing_;
  Shards& shards_;
  Job on_change_;
  Instant awake_at_;
  Instant news_from_;  // A status of before this may not tell all that the node has missed.
  std::uint32_t behind_ = 0;
  bool counting_ = false;
  Scope scope_;
};

}  // namespace ringkv
