#pragma once

#include <atomic>
#include <deque>
#include <thread>

#include "common/base/random.hpp"
#include "ringkv/client.hpp"
#include "tests/support/cluster.hpp"

namespace ringkv::test {

// Clients that keep moving money between accounts in the background, and reading all of them with one MGET. Each
// transfer also increments a key of its own, its slip, so the keys show which were applied, and how often.
class Bank {
 public:
  using Clock = std::chrono::steady_clock;

  struct Summary {
    std::size_t transfers = 0, aborted = 0, readings = 0, unknowns = 0;
    Words errors;  // The unknowns among them.
  };

  Bank(const Cluster& cluster, std::chrono::milliseconds timeout);

  // Returns when every client has had this many more successes.
  void advance(std::size_t successes = 20);
  // For a cluster whose accounts have been wiped.
  void stop();
  // Stops, and checks that every reading had the right total.
  Summary finish();
  // After either, for this cluster or a copy of it taken no sooner than `taken`: the balances are those that the
  // slips explain, each transfer answered by then has one slip, and no refused transfer has any.
  void check_books(const Cluster& cluster, Clock::time_point taken = Clock::time_point::max()) const;

 private:
  struct Transfer {
    enum class Fate : std::uint8_t { kAnswered, kRefused, kUnknown };
    std::string slip;
    std::size_t from = 0, to = 0;
    std::int64_t amount = 0;
    Fate fate = Fate::kRefused;
    Clock::time_point ended;
  };
  struct Teller {
    std::size_t number;
    Client client;
    Random random;
    std::vector<Transfer> transfers;
    Summary summary;
    std::vector<std::int64_t> wrong_totals;
    std::atomic<std::size_t> successes = 0;
    std::jthread thread;  // Last, so that it ends before the rest.
  };

  static bool transfer(Teller& teller);
  static bool read_total(Teller& teller);

  std::deque<Teller> tellers_;
};

}  // namespace ringkv::test
