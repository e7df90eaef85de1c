#pragma once

#include <atomic>
#include <deque>
#include <thread>

#include "common/base/random.hpp"
#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/support/history/history.hpp"

namespace ringkv::test {

struct WorkloadOptions {
  enum class Mix : std::uint8_t {
    kEverything,  // Every operation, contended on a few keys, and puts of new keys.
    kCounter,     // Only increments of Workload::kCounterKey.
    kNewKeys,     // Only puts, each of a key of its own.
  };
  Mix mix = Mix::kEverything;
  std::size_t clients = 4;
  Duration pause = 2ms;  // Between one client's requests, which bounds the history and leaves the nodes some CPU.
  std::chrono::milliseconds timeout = 30s;
  std::uint64_t seed = 1;
};

// Clients that keep sending in the background and record what they see.
class Workload {
 public:
  static constexpr const char* kCounterKey = "load:counter:0";

  struct Summary {
    std::size_t successes = 0, unknowns = 0;
    Words errors;    // The unknowns among them.
    Pairs new_keys;  // Those that were acknowledged.
  };

  explicit Workload(const Cluster& cluster, WorkloadOptions options = {});

  // Returns when every client has had this many more successes.
  void advance(std::size_t successes = 50);
  // Stops, reads every key once more, and checks that the whole history is linearizable. So no acknowledged write may
  // be missing, and no counter may be off.
  Summary finish();
  // The same, and no request may have failed.
  Summary finish_without_errors();

 private:
  struct Sender {
    std::string name;
    Client client;
    Random random;
    std::vector<history::Call> calls;
    std::atomic<std::size_t> successes = 0;
    std::jthread thread;  // Last, so that it ends before the rest.
  };

  void send_one(Sender& sender) const;
  void read_back(history::History& history);

  WorkloadOptions options_;
  std::deque<Sender> senders_;
};

}  // namespace ringkv::test
