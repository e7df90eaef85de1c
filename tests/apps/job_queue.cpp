#include "tests/apps/job_queue.hpp"

#include <algorithm>
#include <cstdlib>
#include <sstream>

#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kDefaultJobs = 1500, kJobsPerStep = 100;

}  // namespace

std::vector<std::size_t> jobs_run(const Process& worker) {
  std::vector<std::size_t> numbers;
  std::istringstream lines(worker.out());
  for (std::string line; std::getline(lines, line) && !lines.eof();) {
    if (line.starts_with("ran ")) numbers.push_back(std::stoul(line.substr(4)));
  }
  return numbers;
}

Words pointed_at(const NodeProcess& node, const Words& command) {
  return Words{"env", "REDIS_URL=redis://" + node.redis_address()} + command;
}

void check_jobs_through_faults(Cluster& cluster, const JobQueue& queue) {
  const char* asked = std::getenv("RINGKV_JOBS");
  const std::size_t total = asked != nullptr ? std::stoul(asked) : kDefaultJobs;
  Process worker(pointed_at(cluster.node(1), queue.worker));
  const auto await_jobs = [&](std::size_t count, const Process& producer) {
    // Its patience is for each step of progress, so that any number of jobs will do.
    for (std::size_t seen = 0; seen < count; seen = jobs_run(worker).size()) {
      if (!eventually([&] { return jobs_run(worker).size() >= std::min(seen + kJobsPerStep, count); })) break;
    }
    CAPTURE(worker.err(), producer.err());
    REQUIRE(jobs_run(worker).size() >= count);
  };

  // Each fault strikes early in a third of the jobs, while they are being both added and run.
  constexpr std::size_t kRounds = 3;
  for (std::size_t round = 0; round < kRounds; ++round) {
    const std::size_t first = total * round / kRounds, end = total * (round + 1) / kRounds;
    Process producer(pointed_at(cluster.node(1), queue.producer + Words{std::to_string(first), std::to_string(end)}));
    await_jobs(first + (end - first) / 20, producer);
    const bool joins = round + 1 == kRounds;
    NodeProcess& node = joins ? cluster.add() : cluster.node(round + 2);
    joins ? node.launch() : node.kill();
    await_jobs(end, producer);
    const Output produced = producer.wait();
    CAPTURE(round, produced);
    REQUIRE(produced.exit_code == 0);
    node.start();
    cluster.wait(cluster.nodes().size());
  }

  CHECK(eventually(queue.drained));
  std::vector<int> times(total);
  for (const std::size_t number : jobs_run(worker)) ++times.at(number);
  CHECK(std::ranges::count(times, 0) == 0);
  CHECK(std::ranges::max(times) == 1);
  CHECK(worker.err() == "");
  check_verified(cluster);
}

}  // namespace ringkv::test
