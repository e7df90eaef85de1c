#pragma once

#include <cstddef>
#include <cstdint>
#include <map>

#include "common/base/waiting.hpp"

namespace ringkv {

// The memory that the scripts and large writes of one shard hold, from when they grow until they are committed.
//
// They share a pool. One at a time has the turn, with which it may grow to a request's own limits outside the pool. Any
// other that outgrows the pool lets go of its memory and its locks, waits in order of age, and runs again. So whoever
// waits here holds nothing that another could be waiting for, on this node or any other, and nothing deadlocks.
class Budget {
 public:
  // One request's part, through all its attempts. The budget must outlive it.
  class Share {
   public:
    explicit Share(Budget& budget) : budget_(budget), age_(++budget.shares_) {}
    Share(const Share&) = delete;
    Share& operator=(const Share&) = delete;
    ~Share();

    // If this fails, the attempt must end, and wait() must come before the next.
    [[nodiscard]] bool grow_to(std::size_t bytes);
    [[nodiscard]] bool must_wait() const { return wanted_ > 0; }
    // Always true, since a fiber waits only for a task with a result.
    Task<bool> wait();

   private:
    friend class Budget;

    void leave_pool();

    Budget& budget_;
    std::uint64_t age_;
    std::size_t pooled_ = 0, wanted_ = 0;
    bool has_waited_ = false;
  };

  Budget(Loop& loop, std::size_t pool_bytes) : pool_bytes_(pool_bytes), granted_(loop) {}

  // Less than this needs no share.
  [[nodiscard]] std::size_t least_share() const { return pool_bytes_ / kSharesInPool; }

 private:
  static constexpr std::size_t kSharesInPool = 48;

  void grant();

  const std::size_t pool_bytes_;
  std::size_t pooled_ = 0;
  std::uint64_t shares_ = 0;
  const Share* turn_ = nullptr;
  std::map<std::uint64_t, Share*> waiting_;  // By age. Empty while nobody has the turn.
  Notifier granted_;
};

}  // namespace ringkv
