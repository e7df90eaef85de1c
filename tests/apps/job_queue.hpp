#pragma once

#include "tests/support/cluster.hpp"

namespace ringkv::test {

// The two programs of a job queue. They find their server in REDIS_URL.
struct JobQueue {
  Words worker;    // Runs until it is killed, and prints "ran N" for each job.
  Words producer;  // Given two more arguments, it adds the jobs from the first number to before the second, and exits.
  std::function<bool()> drained;  // Whether it holds no job that could still run.
};

// The numbers that a worker has printed so far.
[[nodiscard]] std::vector<std::size_t> jobs_run(const Process& worker);

// The command with REDIS_URL set to that node.
[[nodiscard]] Words pointed_at(const NodeProcess& node, const Words& command);

// Runs jobs through node 1 of three, while the others are killed in turn and a fourth joins, and checks that each ran
// once. RINGKV_JOBS says how many.
void check_jobs_through_faults(Cluster& cluster, const JobQueue& queue);

}  // namespace ringkv::test
