#include "tests/apps/rolling_restarts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>

#include "tests/apps/job_queue.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kDefaultRestarts = 3, kJobsBetweenRestarts = 100;

}  // namespace

Words balancer_command(Cluster& cluster, const Credentials& credentials, const Port& port) {
  std::string text = read_file(source_file("cluster-configs/three-machines/haproxy.cfg"));
  const auto replace = [&text](const std::string& from, const std::string& to) {
    text.replace(text.find(from), from.size(), to);
  };
  replace("bind 127.0.0.1:6379", "bind " + port.address());
  replace("/etc/haproxy/ringkv-ca.pem", credentials.file("ca.pem"));
  for (std::size_t number = 1; number <= 3; ++number) {
    const NodeProcess& node = cluster.node(number);
    replace(fmt::format("192.0.2.{}:6379", number), node.redis_address() + " port " + node.http_port.text());
  }
  return {"/usr/sbin/haproxy", "-db", "-f", cluster.dir().write("haproxy.cfg", text)};
}

void check_jobs_through_restarts(const Words& worker, const Words& producer, const std::string& queue) {
  const char* asked = std::getenv("RINGKV_RESTARTS");
  const std::size_t restarts = asked != nullptr ? std::stoul(asked) : kDefaultRestarts;
  const Credentials credentials(true);
  Cluster cluster = credentials.cluster(3);
  const Port port = Port::any();
  const Process balancer(balancer_command(cluster, credentials, port));
  REQUIRE(eventually([&] { return Socket::connect(port.address()).has_value(); }));
  const Words pointed{"env", fmt::format("REDIS_URL=redis://:{}@{}", credentials.text("password"), port.address())};
  const Process working(pointed + worker);
  Process producing(pointed + producer);

  const auto await_load = [&] {
    const std::size_t wanted = jobs_run(working).size() + kJobsBetweenRestarts;
    const bool in_time = eventually([&] { return producing.exit_code() || jobs_run(working).size() >= wanted; });
    CAPTURE(working.err(), producing.err(), balancer.err());
    REQUIRE((in_time && !producing.exit_code()));
  };
  for (std::size_t done = 0; done < restarts; ++done) {
    await_load();
    NodeProcess& node = cluster.node(done % 3 + 1);
    REQUIRE(node.stop() == 0);
    node.start();
    cluster.wait(3);
  }
  await_load();
  producing.signal(SIGTERM);
  const Output produced = producing.wait();
  CAPTURE(produced, balancer.err());
  REQUIRE(produced.exit_code == 0);

  std::vector<int> times(std::stoul(produced.out));
  const auto drained = [&] { return cluster.must({"call", "exists", queue}) == "0\n"; };
  CHECK(eventually([&] { return drained() && jobs_run(working).size() >= times.size(); }));
  for (const std::size_t number : jobs_run(working)) ++times.at(number);
  const auto lost = std::ranges::count(times, 0);
  const auto doubled = std::ranges::count_if(times, [](int count) { return count > 1; });
  fmt::print("{} restarts and {} jobs: {} lost, {} doubled\n", restarts, times.size(), lost, doubled);
  CHECK(lost == 0);
  CHECK(doubled == 0);
  cluster.must({"cluster", "repair"});
  CHECK(cluster.verify().divergent == 0);
}

}  // namespace ringkv::test
