#include "tests/apps/job_queue.hpp"
#include "tests/apps/rolling_restarts.hpp"
#include "tests/apps/sentinel_kills.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

// Applications from Debian's packages, as they come, against three real nodes.

namespace ringkv::test {
namespace {

// The program is given the URL of every node, and asserts for itself.
void check_python(Cluster& cluster, const std::string& name) {
  Words command{"/usr/bin/python3", "-B", source_file("tests/apps/" + name)};
  for (const NodeProcess& node : cluster.nodes()) command.push_back("redis://" + node.redis_address());
  CHECK(must_run(command) == "passed\n");
}

std::string ask_redis(const NodeProcess& node, const Words& command) {
  return must_run(Words{"redis-cli", "-h", node.host, "-p", node.redis_port.text()} + command);
}

}  // namespace

TEST_CASE("django-redis caches on database 1") {
  Cluster cluster;
  check_python(cluster, "django_cache.py");
}

TEST_CASE("redis-py's lock keeps the clients of three nodes apart") {
  Cluster cluster;
  check_python(cluster, "redis_lock.py");
}

TEST_CASE("redis-py's Sentinel client goes on through a kill of each node in turn") {
  check_sentinel_client({"/usr/bin/python3", "-B", source_file("tests/apps/sentinel_client.py")});
}

TEST_CASE("Celery runs tasks, and returns their results") {
  Cluster cluster;
  check_python(cluster, "celery_tasks.py");
}

TEST_CASE("A consumer group shares a stream, and takes over from a consumer that has died") {
  Cluster cluster;
  check_python(cluster, "stream_group.py");
}

TEST_CASE("Sidekiq runs each job once, while nodes are killed and one joins") {
  Cluster cluster;
  const std::string jobs = source_file("tests/apps/sidekiq_jobs.rb");
  const auto drained = [&] {
    return ask_redis(cluster.node(4), {"exists", "queue:default", "retry", "dead"}) == "0\n";
  };
  check_jobs_through_faults(cluster, {{"/usr/bin/sidekiq", "--require", jobs}, {"/usr/bin/ruby", jobs}, drained});
}

TEST_CASE("Sidekiq behind HAProxy runs each job once through rolling restarts") {
  const std::string jobs = source_file("tests/apps/sidekiq_jobs.rb");
  check_jobs_through_restarts({"/usr/bin/sidekiq", "--require", jobs}, {"/usr/bin/ruby", jobs}, "queue:default");
}

TEST_CASE("HAProxy leaves a stopping node its clients until a slow command has been answered") {
  const Credentials credentials(true);
  Cluster cluster = credentials.cluster(3);
  const Port port = Port::any();
  const Process balancer(balancer_command(cluster, credentials, port));
  RedisClient client(port.address());
  REQUIRE(client.ask({"AUTH", credentials.text("password")}) == "+OK");
  // The script's time limit is longer than the checks take to give a node up.
  client.send(encode({"CLIENT", "INFO"}) + encode({"EVAL", "while true do end", "0"}));
  const std::string session = client.read().text;
  for (NodeProcess& node : cluster.nodes()) {
    if (session.find("laddr=" + node.redis_address() + ' ') != std::string::npos) CHECK(node.stop() == 0);
  }
  CHECK(client.read().text.find("time limit") != std::string::npos);
  CHECK(balancer.err().find("is stopping") != std::string::npos);
}

TEST_CASE("The Prometheus Redis exporter reads true values") {
  Cluster cluster;
  const NodeProcess& node = cluster.node(1);
  ask_redis(node, {"mset", "a", "1", "b", "2"});
  ask_redis(node, {"-n", "1", "set", "c", "3", "ex", "1000"});
  ask_redis(node, {"rpush", "list", "x", "y"});
  const Port port = Port::any();
  const Process exporter({"prometheus-redis-exporter", "-redis.addr", "redis://" + node.redis_address(),
                          "-web.listen-address", port.address(), "-check-single-keys", "list"});
  REQUIRE(eventually([&] { return Socket::connect(port.address()).has_value(); }));
  const std::string metrics = must_run({"curl", "-fsS", "--noproxy", "*", "http://" + port.address() + "/metrics"});
  for (const char* line :
       {"redis_up 1\n", "redis_exporter_last_scrape_error{err=\"\"} 0\n", "redis_db_keys{db=\"db0\"} 3\n",
        "redis_db_keys_expiring{db=\"db1\"} 1\n", "redis_commands_total{cmd=\"mset\"} 1\n",
        "redis_key_size{db=\"db0\",key=\"list\"} 2\n", "\nredis_memory_used_bytes ", "\nredis_slowlog_length "}) {
    CAPTURE(line);
    CHECK(metrics.find(line) != std::string::npos);
  }
}

}  // namespace ringkv::test
