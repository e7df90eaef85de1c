#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "node/membership/agreement.hpp"
#include "node/membership/grouping_policy.hpp"

namespace ringkv {

// Moves the ring on. It starts the changes that this node was asked for, its own join included, and takes its turn at
// those that are everybody's duty: finishing or cancelling a move, evicting and regrouping. Any member can finish what
// another began.
class Driver {
 public:
  struct Events {
    std::function<void(RingPtr)> chosen;
    std::function<void(std::string)> join_refused;
  };

  Driver(Standing& standing, Agreement& agreement, Worker& planner, Events events)
      : standing_(standing),
        agreement_(agreement),
        planner_(planner),
        events_(std::move(events)),
        wake_(standing.env.loop) {}

  Task<void> run();
  // Call when the ring or the view has changed.
  void wake();
  void stop() { stopped_ = true; }
  Status submit(Change change);
  Status cancel(std::uint64_t change);

 private:
  struct Wish {
    Change change;
    int failures = 0;
    Epoch in_doubt_during = 0;  // Its ring may yet be chosen, so it cannot be refused in this epoch.
  };

  void note_epoch(const RingPtr& ring);
  [[nodiscard]] std::vector<NodeId> overdue_members(const Ring& ring) const;
  std::optional<Grouping> due_grouping(const Ring& ring);

  Task<void> step(RingPtr ring);
  Task<void> join(RingPtr ring);
  Task<void> grant(RingPtr ring, Wish& wish);
  Task<void> supervise(RingPtr ring);
  Task<void> supervise_regrouping(RingPtr ring);
  Task<void> maintain(RingPtr ring);
  Task<Status> evict(RingPtr ring, std::vector<NodeId> leavers);
  Task<Status> begin_regrouping(RingPtr ring, Grouping wanted);
  Task<Status> begin(RingPtr ring, Change change);
  Task<Status> end(RingPtr ring, Change::Ending ending, std::string reason);
  Task<Status> agree(RingPtr ring, RingPtr wanted);
  bool my_turn(const Ring& ring, bool due);
  void put_off(const std::string& what, const Error& why);

  Standing& standing_;
  Agreement& agreement_;
  Worker& planner_;
  Events events_;
  Inbox<bool> wake_;
  bool woken_ = false, stopped_ = false;

  std::deque<Wish> wishes_;
  std::map<std::uint64_t, Error> refused_;
  std::uint64_t join_id_ = 0, cancel_id_ = 0;
  RingPtr seen_;
  Epoch superseded_ = 0;
  Instant due_since_ = Instant::max(), not_before_;
  Instant no_eviction_before_, no_regrouping_before_;
  Instant epoch_since_, grouping_since_, preferred_since_;
  std::optional<Preference> preferred_;
  std::string last_excuse_;
};

}  // namespace ringkv
