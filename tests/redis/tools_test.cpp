#include <csignal>
#include <sstream>

#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

Words aimed_at(const NodeProcess& node, const std::string& tool) {
  return {tool, "-h", node.host, "-p", node.redis_port.text()};
}

Words redis_py(const NodeProcess& node, bool as_cluster) {
  return {"/usr/bin/python3", source_file("tests/redis/redis_py.py"), node.host, node.redis_port.text(),
          as_cluster ? "cluster" : "plain"};
}

std::int64_t count_lines(const std::string& text, const std::string& wanted) {
  std::istringstream lines(text);
  std::int64_t count = 0;
  for (std::string line; std::getline(lines, line);) count += line.starts_with(wanted) ? 1 : 0;
  return count;
}

void await_slots(Cluster& cluster) {
  for (NodeProcess& node : cluster.nodes()) {
    RedisClient client(node.redis_address());
    REQUIRE(eventually([&] { return client.ask({"CLUSTER", "INFO"}).find("cluster_size:3") != std::string::npos; }));
  }
}

}  // namespace

TEST_CASE("redis-cli, redis-benchmark and redis-py work against one server") {
  Cluster cluster;
  const Words cli = aimed_at(cluster.node(1), "redis-cli");
  CHECK(must_run(cli + Words{"SET", "k", "two words"}) == "OK\n");
  CHECK(must_run(cli + Words{"-3", "GET", "k"}) == "two words\n");
  CHECK(cluster.must({"get", "k"}) == "two words");

  std::string sets;
  for (int i = 0; i < 5000; ++i) sets += encode({"SET", "piped:" + std::to_string(i), "v"});
  CHECK(must_run(cli + Words{"--pipe"}, sets).ends_with("errors: 0, replies: 5000\n"));
  CHECK(count_lines(must_run(cli + Words{"--scan", "--pattern", "piped:*"}), "piped:") == 5000);

  const Output benchmark =
      run(aimed_at(cluster.node(2), "redis-benchmark") + Words{"-t", "set,get,incr,mset", "-n", "2000", "--csv"});
  CAPTURE(benchmark);
  CHECK((benchmark.exit_code == 0 && benchmark.err.empty()));
  CHECK(count_lines(benchmark.out, "\"") == 5);
  CHECK(cluster.must({"get", "counter:__rand_int__"}) == "2000");

  CHECK(must_run(redis_py(cluster.node(3), false)) == "passed\n");
}

TEST_CASE("redis-cli and redis-py work against a Redis Cluster") {
  Cluster cluster(as_redis_cluster());
  await_slots(cluster);
  for (NodeProcess& node : cluster.nodes()) must_run(aimed_at(node, "redis-cli") + Words{"-c", "INCR", "n"});
  CHECK(cluster.must({"get", "n"}) == "3");
  CHECK(must_run(redis_py(cluster.node(1), true)) == "passed\n");
}

TEST_CASE("Through kills and a join, a redis-py counter is its successes plus at most its unknowns") {
  Cluster cluster;
  Words command{"/usr/bin/python3", source_file("tests/redis/counter.py")};
  for (NodeProcess& node : cluster.nodes()) command.push_back(node.redis_address());
  Process counter(command);
  const auto goes_on = [&] {
    const std::int64_t before = count_lines(counter.out(), "applied");
    return eventually([&] { return count_lines(counter.out(), "applied") > before + 200; });
  };
  REQUIRE(goes_on());
  for (const std::size_t victim : {1, 2, 3}) {
    cluster.node(victim).kill();
    REQUIRE(goes_on());
    cluster.node(victim).start();
    cluster.wait(3);
  }
  cluster.join();
  REQUIRE(goes_on());
  counter.signal(SIGTERM);
  const Output output = counter.wait();
  CAPTURE(output.err);
  REQUIRE(output.exit_code == 0);

  const std::int64_t applied = count_lines(output.out, "applied");
  const std::int64_t unknown = count_lines(output.out, "unknown");
  const std::int64_t total = std::stoll(cluster.must({"get", "counter"}));
  CHECK(unknown > 0);  // Or no kill met a client.
  CHECK(total >= applied);
  CHECK(total <= applied + unknown);
  check_verified(cluster);
}

}  // namespace ringkv::test
