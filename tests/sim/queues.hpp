#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

// A few lists of jobs, and clients that block on one or two of them at a time. Each job has a number of its own, and
// the run fails if one is taken twice, or although its push was refused.
class Queues {
 public:
  Queues(Cluster& cluster, std::size_t lists, double redis_chance = 0);

  // A client with workers for every list. Until check(), half of their waits have a timeout. With `redis_chance`, each
  // worker has a Redis connection of its own.
  void add_workers();
  // Kills one such client and starts another in its place.
  void crash_workers();
  // A few jobs to one or two lists, in a transaction whose home may be neither.
  Task<Status> push(Client& client);

  // With no faults and no other push: the lists drain within `limit`, which may be too short for a wait to be renewed.
  void check_wake_up(Duration limit);
  // Once the faults have stopped. No worker stays blocked on a list with jobs, later pushes wake them at once, and only
  // a pop whose answer was lost has lost a job. It ends the workers.
  void check();

 private:
  enum class State : std::uint8_t { kMaybePushed, kPushed, kRefused, kTaken };

  Task<void> work(Client& client, std::vector<std::string> lists);
  Task<void> work_over_redis(Client& client, std::vector<std::string> lists);
  Transact blocking_pop(const std::vector<std::string>& lists);
  Task<void> pop(Client& client, Task<Result<Transacted>> call);
  void take(std::uint64_t job);
  void kill(Client& client);
  [[nodiscard]] std::size_t waiting_jobs() const;

  Cluster& cluster_;
  World& world_;
  double redis_chance_;
  std::vector<std::string> lists_;
  std::vector<Client*> clients_;
  std::vector<State> jobs_;
  std::map<const Client*, std::size_t> pops_in_flight_;
  std::size_t lost_pops_ = 0;
  bool timeouts_ = true;
};

}  // namespace ringkv::sim
