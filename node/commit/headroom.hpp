#pragma once

#include <array>

#include "common/base/waiting.hpp"
#include "node/commit/quotas.hpp"
#include "node/data/transaction.hpp"

namespace ringkv {

// Keeps the writes that have their home on one thread within the bounds on data. It outlasts the epochs.
//
//   a round:  weigh every log
//             if they are past a bound, have them evict, and wait for that
//             note which databases are full, and tell the other threads if that is news
//             give this thread an allowance: its share of half of what is left, or of 1/32 of the bound
//
// A round begins when half of the allowance is written, and writes wait for it once all is. They also wait for one
// before they are refused, so a delete makes room at once. With no bound, there are no rounds.
class Headroom {
 public:
  // One of a node's `threads` is the `first`, which also looks now and then while nothing is written.
  Headroom(Router& router, std::size_t threads, bool first) : router_(router), threads_(threads), is_first_(first) {}

  void set_bounds(const DataBounds& bounds);
  [[nodiscard]] const DataBounds& bounds() const { return bounds_; }
  // As of the last round.
  [[nodiscard]] const Scales& scales() const { return scales_; }
  [[nodiscard]] data::Room room_in(Database database) const;
  // Whether room_in() may be out of date in a way that matters to a write.
  [[nodiscard]] bool is_in_doubt(DatabaseSet databases) const {
    return (databases & bounds_.bounded) != 0 && (finished_ < needed_ || !is_sure_ || (databases & full_) != 0);
  }
  // Until a round that begins now has ended, or for a second.
  Task<void> refresh();

  // For a request of that size, which may add to those databases. If the first is false, it must wait for the second.
  bool try_admit(DatabaseSet databases, std::size_t bytes);
  Task<void> admit(DatabaseSet databases, std::size_t bytes);
  void note_growth(Database database, std::int64_t bytes);
  // From any thread of the cluster.
  void hear(const Evict& order);

 private:
  // Under one bound, since the last round began.
  struct Allowance {
    std::int64_t bytes = 0;
    std::int64_t written = 0;
    std::int64_t admitted = 0;  // The sizes of the requests, which tell before those have run.

    [[nodiscard]] std::int64_t used() const { return std::max(written, admitted); }
  };
  static constexpr std::size_t kCluster = kDatabases;
  using Allowances = std::array<Allowance, kDatabases + 1>;

  [[nodiscard]] std::uint64_t bound_at(std::size_t index) const;
  // A bit for each allowance that those databases draw on.
  [[nodiscard]] std::uint32_t allowances_of(DatabaseSet databases) const;
  [[nodiscard]] bool is_spent(DatabaseSet databases) const;
  void draw(DatabaseSet databases, std::int64_t Allowance::* account, std::int64_t bytes);
  [[nodiscard]] std::int64_t allowance_under(std::uint64_t bound, std::int64_t left) const;

  void want_round();
  Task<void> run_rounds();
  Task<void> run_round();
  void renew(const Allowances& at_start);
  Task<void> keep_looking();

  Router& router_;
  Loop& loop_ = router_.env().loop;
  const std::size_t threads_;
  const bool is_first_;
  DataBounds bounds_;
  Scales scales_{router_};
  Allowances allowances_;
  DatabaseSet full_ = 0;
  bool is_sure_ = false;  // The last round had the weight of every arc.
  Instant sure_at_ = Instant::min();
  std::uint64_t begun_ = 0, finished_ = 0, needed_ = 0;  // Numbers of rounds.
  bool is_wanted_ = false, is_looking_ = false;
  Notifier round_ended_{loop_};
  Scope scope_;
};

}  // namespace ringkv
