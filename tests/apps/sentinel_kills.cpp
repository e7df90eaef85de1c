#include "tests/apps/sentinel_kills.hpp"

#include "tests/apps/job_queue.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kWritesBetweenKills = 50;

bool serves_the_client(const NodeProcess& node) {
  const std::string clients = must_run({"redis-cli", "-h", node.host, "-p", node.redis_port.text(), "client", "list"});
  return clients.find("laddr=" + node.redis_address() + " fd=-1 name=app ") != std::string::npos;
}

}  // namespace

void check_sentinel_client(const Words& client) {
  Cluster cluster;
  Words command = client;
  for (const NodeProcess& node : cluster.nodes()) command.push_back(node.redis_address());
  Process writing(command);
  const auto await_writes = [&] {
    const std::size_t wanted = jobs_run(writing).size() + kWritesBetweenKills;
    const bool in_time = eventually([&] { return writing.exit_code() || jobs_run(writing).size() >= wanted; });
    CAPTURE(writing.err());
    REQUIRE((in_time && !writing.exit_code()));
  };
  await_writes();
  CHECK(serves_the_client(cluster.node(1)));
  for (NodeProcess& node : cluster.nodes()) {
    node.kill();
    await_writes();
    node.start();
    cluster.wait(3);
  }
  await_writes();

  Words question{"call", "smismember", "numbers"};
  for (const std::size_t number : jobs_run(writing)) question.push_back(std::to_string(number));
  CHECK(cluster.must(question).find('0') == std::string::npos);
}

}  // namespace ringkv::test
