#include <fmt/core.h>

#include "tests/carry/any_redis.hpp"
#include "tests/carry/running.hpp"

namespace ringkv::test {
namespace {

// The page's blocks of commands, in order, for this test's Redis and cluster.
class MovingPage {
 public:
  MovingPage(Cluster& cluster, const SourceRedis& redis) : nodes_(cluster.address_list()) {
    std::string text = read_file(source_file("docs/moving.md"));
    const Pairs ports{{"6379", redis.port().text()}, {"7501", cluster.node(1).redis_port.text()}};
    for (std::size_t at = 0; at < text.size(); ++at) {
      const auto port = ports.find(text.substr(at, 4));
      if (port == ports.end()) continue;
      text.replace(at, 4, port->second);
      at += port->second.size();
    }
    for (std::size_t begin = text.find("```"); begin != std::string::npos;) {
      const std::size_t end = text.find("```", begin + 3);
      blocks_.push_back(text.substr(begin + 4, end - begin - 4));
      begin = text.find("```", end + 3);
    }
  }

  // With `exec`, a signal reaches a block's one command.
  Words next(const std::string& prefix = "") {
    REQUIRE(!done());
    std::string block = blocks_[taken_++];
    block.erase(0, block.find_first_not_of(' '));
    return {"env", "RINGKV_NODES=" + nodes_, "bash", "-ec", "PATH=$0:$PATH; " + prefix + block, program("")};
  }
  [[nodiscard]] bool done() const { return taken_ == blocks_.size(); }

 private:
  std::string nodes_;
  Words blocks_;
  std::size_t taken_ = 0;
};

// An application, until it is destroyed.
std::jthread keep_writing(const std::string& address) {
  return std::jthread([address](const std::stop_token& stop) {
    RedisClient client(address);
    for (int i = 0; i == 0 || !stop.stop_requested(); ++i) {
      client.pipeline({{"INCR", "visits"},
                       {"RPUSH", "jobs", std::to_string(i)},
                       {"SET", fmt::format("session:{}", i % 20), "v", "EX", "3600"}});
      std::this_thread::sleep_for(5ms);
    }
  });
}

TEST_CASE("the manual's commands move from a live Redis to ringkv, and back") {
  Cluster cluster(with_few_arcs(3));
  const SourceRedis redis;  // With its own delay before a snapshot, as a reader's has.
  const std::string node = cluster.node(1).redis_address();
  MovingPage page(cluster, redis);
  RedisClient old(redis.address());
  run_all(old, {{"HSET", "user:1", "name", "Ada"}, {"XADD", "log", "*", "n", "1"}, {"FUNCTION", "LOAD", kLibrary}});
  std::jthread application = keep_writing(redis.address());

  CHECK(mentions(must_run(page.next()), "cmdstat_hset"));
  Running follower(page.next("exec "));
  application = {};
  follower.stop();
  check_same_keys(describe_portably(node), describe_portably(redis.address()));

  application = keep_writing(node);
  must_run(page.next());
  CHECK(old.info("replication", "role") == "slave");
  const std::string visits = old.ask({"GET", "visits"});
  REQUIRE(eventually([&] { return old.ask({"GET", "visits"}) != visits; }));

  application = {};
  must_run(page.next());
  CHECK(page.done());
  CHECK(old.info("replication", "role") == "master");
  check_same_keys(describe_portably(redis.address()), describe_portably(node));
}

}  // namespace
}  // namespace ringkv::test
