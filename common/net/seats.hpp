#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <tuple>

#include "common/base/loop.hpp"

namespace ringkv {

// Bounds the connections of one listener, so that strangers cannot keep anyone out. Any thread may call it.
//
// Every newcomer gets a seat, as a stranger. If none is free, the host with the most strangers loses its oldest. A
// connection that is admitted keeps its seat, and a few seats beyond the limit on those are for strangers alone.
class Seats : public std::enable_shared_from_this<Seats> {
 public:
  // Destroying it frees it.
  class Seat {
   public:
    Seat(std::shared_ptr<Seats> seats, std::string host, Job evict);
    Seat(const Seat&) = delete;
    Seat& operator=(const Seat&) = delete;
    ~Seat();

    // False, and still a stranger, if the limit is reached.
    [[nodiscard]] bool admit();
    void demote();
    [[nodiscard]] bool all_admitted() const { return seats_->full(); }

   private:
    friend class Seats;
    std::shared_ptr<Seats> seats_;
    std::string host_;
    Job evict_;
    std::int64_t arrival_ = 0;
    bool admitted_ = false, evicted_ = false;
  };

  explicit Seats(std::size_t max_admitted);

  // `evict` must see that the seat is destroyed. Another seat's may be called inside this call.
  std::unique_ptr<Seat> take(std::string host, Job evict);
  [[nodiscard]] bool full() const { return admitted_ >= max_admitted_; }

 private:
  using Strangers = std::map<std::int64_t, Seat*>;  // Of one host, by arrival.
  // A host's count of strangers, the negated arrival of its oldest, and that one. The greatest goes first.
  using Rank = std::tuple<std::size_t, std::int64_t, Seat*>;

  static Rank rank_of(const Strangers& strangers);
  void set_stranger(Seat& seat, bool stranger);

  std::size_t max_admitted_, capacity_;
  std::atomic<std::size_t> admitted_ = 0;
  std::mutex mutex_;
  std::size_t taken_ = 0;
  std::int64_t arrivals_ = 0;
  std::map<std::string, Strangers> hosts_;  // None is empty, and each has its entry in `ranks_`.
  std::set<Rank> ranks_;
};

}  // namespace ringkv
