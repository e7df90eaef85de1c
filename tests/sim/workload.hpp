#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/sim/listeners.hpp"
#include "tests/sim/queues.hpp"
#include "tests/sim/transaction_mix.hpp"

namespace ringkv::sim {

inline constexpr Database kUncheckedDatabase = 2;  // No history is kept of it.

// Clients that use a few keys at random, one at a time and in transactions. The seed also chooses how many there are,
// their pace and their mix, and which of them send their transactions and pushes through the Redis listener.
class Workload {
 public:
  // With `has_data`, database 0 holds keys from the start.
  Workload(Cluster& cluster, bool has_data);

  void start();
  // Kills one client and starts another in its place.
  void crash_one();
  // Lets the calls in flight end, and nobody hangs up any more.
  void stop();
  // With no faults left, clients old and new must have every kind of call answered.
  void check_progress();
  // See Queues::check().
  void check_queues();
  void check_listeners();
  [[nodiscard]] const std::vector<std::string>& keys() const { return keys_; }

 private:
  enum class Verb : std::uint8_t { kGet, kPut, kLease, kCreate, kSwap, kDelete, kDeleteAt, kIncrement };

  Client& start_client();
  Task<void> keep_calling(Client& client);
  Task<Result<Transacted>> write_bulk(Client& client);
  Task<Result<Outcome>> start_call(Client& client, const std::string& key);
  const std::string& choose_key();
  Operation choose_operation(const std::string& key);

  Cluster& cluster_;
  World& world_;
  std::vector<std::string> keys_;
  std::vector<Verb> verbs_;
  Duration pause_;
  double scan_chance_, rival_chance_, transaction_chance_, push_chance_, redis_chance_;
  double publish_chance_;
  std::optional<Listeners> listeners_;
  TransactionMix transactions_;
  std::optional<Queues> queues_;
  std::vector<Client*> clients_;
  std::map<std::string, Revision> last_seen_;
  std::map<std::string, int> unknowns_;
  std::uint64_t values_made_ = 0;
  bool stopped_ = false;
};

}  // namespace ringkv::sim
