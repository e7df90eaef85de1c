#pragma once

#include <functional>
#include <optional>

#include "node/log/lag.hpp"
#include "node/membership/membership.hpp"

namespace ringkv {

// Judges whether a load balancer should send clients here, and keeps the lags on this node's status current.
//
// A node is "returning" from a start, a pause, a time with no quorum, or from when it has fallen behind on most arcs,
// until it is behind on none. Only that makes it unready. A busy node is always a little behind somewhere, and a load
// balancer would drop them all.
class Readiness {
 public:
  // The sum over the shards. Nothing between two epochs.
  using CountLag = std::function<Task<std::optional<LagCount>>(bool was_away)>;

  Readiness(Membership& membership, bool has_data, CountLag count_lag);

  Task<void> run();
  // Call before telling anyone of the status, since a request may be the first thing that runs after a pause.
  void notice_absence();
  Status ready() const;

 private:
  Status has_caught_up() const;
  Status has_room() const;
  Task<void> count();
  [[nodiscard]] Lags& lags() const { return standing_.member_table.own_status().lags; }
  [[nodiscard]] bool was_paused() const;
  [[nodiscard]] bool has_heard_from_all() const;
  [[nodiscard]] std::uint32_t reported_by_others() const;
  void set_returning(bool returning);

  Membership& membership_;
  Standing& standing_;
  CountLag count_lag_;
  Instant awake_at_;
  Instant news_from_;  // A status of before this may not tell all that the node has missed.
  std::uint32_t behind_ = 0;
  bool counting_ = false;
  Scope scope_;
};

}  // namespace ringkv
