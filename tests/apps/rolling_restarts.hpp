#pragma once

#include "tests/cluster/support/credentials.hpp"

namespace ringkv::test {

// Runs the shipped HAProxy file on `port`, before three nodes, with nothing changed but addresses and a path.
[[nodiscard]] Words balancer_command(Cluster& cluster, const Credentials& credentials, const Port& port);

// Restarts three secured nodes in turn behind the shipped HAProxy file, while jobs are added and run, and checks that
// each ran once. RINGKV_RESTARTS says how many restarts. Both programs find their server in REDIS_URL.
//
// The worker prints "ran N" for each job. The producer adds jobs to the list `queue`, numbered from 0, until SIGTERM,
// and then prints how many. It must fail if it is ever given an error.
void check_jobs_through_restarts(const Words& worker, const Words& producer, const std::string& queue);

}  // namespace ringkv::test
