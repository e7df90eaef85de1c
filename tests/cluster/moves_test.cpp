#include <sstream>

#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

Pairs dictionary() {
  Pairs words;
  std::istringstream lines(read_file("/usr/share/dict/words"));
  for (std::string word; std::getline(lines, word);) words.emplace(word, std::to_string(words.size()));
  return words;
}

TEST_CASE("old keys and a writer's come through two joins and a removal") {
  Cluster cluster;
  Pairs expected = fill(cluster, 5000);

  Workload writer(cluster, {.mix = WorkloadOptions::Mix::kNewKeys});
  cluster.add().start();
  cluster.add().start();
  cluster.wait(5);
  cluster.must({"cluster", "remove", "node2"});
  CHECK(cluster.node(2).wait().exit_code == 0);
  writer.advance();
  expected.merge(writer.finish_without_errors().new_keys);

  CHECK((cluster.contents() == expected));
  cluster.wait(4);
  const VerifyReport report = cluster.verify();
  CHECK(report.keys == expected.size());
  CHECK(report.divergent == 0);
  CHECK(report.misplaced == 0);
}

TEST_CASE("the dictionary comes through a kill, a join and a removal") {
  const std::string placement = GENERATE("balanced", "ketama");
  CAPTURE(placement);
  Cluster cluster({.init_flags = {"--placement", placement}});
  const Pairs words = dictionary();
  REQUIRE(words.size() > 50'000);
  cluster.load(words);
  cluster.node(1).kill();
  CHECK((cluster.contents() == words));

  cluster.node(1).start();
  cluster.wait(3);
  cluster.join();
  cluster.must({"cluster", "remove", "node2"});
  cluster.wait(3);
  CHECK((cluster.contents() == words));
  const VerifyReport report = cluster.verify();
  CHECK(report.divergent + report.misplaced == 0);
  for (const char* name : {"node1", "node3", "node4"}) CHECK(report.keys_by_node.at(name) == words.size());
}

TEST_CASE("a move ends though the link between two old replicas is cut, under load through both") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster({.prepare = [&](NodeProcess& node) { network->attach(node); }});
  const Pairs written = fill(cluster, 2000, 1000);
  network->cut(cluster.node(1), cluster.node(2));
  network->cut(cluster.node(2), cluster.node(1));

  // A Redis client stays with its node, whoever owns the key.
  std::deque<Process> loads;
  for (const int number : {1, 2}) {
    const NodeProcess& node = cluster.node(number);
    loads.emplace_back(Words{"redis-benchmark", "-h", node.host, "-p", node.redis_port.text(), "-c", "4", "-r", "2000",
                             "-l", "-q", "-t", "set"});
  }
  Workload workload(cluster);
  cluster.add().start();
  REQUIRE(eventually([&] {
    const StatusReport status = cluster.status();
    return status.nodes.size() == 4 && !status.moving;
  }));
  workload.advance();
  for (Process& load : loads) {
    INFO(load.err());
    CHECK_FALSE(load.exit_code().has_value());  // It ends at the first error.
  }
  loads.clear();
  workload.finish_without_errors();
  network->heal();
  cluster.wait(4);
  check_clean(cluster, written);
}

TEST_CASE("in a quiet join only the joiner receives keys, and only those that it keeps") {
  Cluster cluster({.nodes = 4});
  fill(cluster, 10'000);
  cluster.must({"cluster", "repair"});
  cluster.join();

  const VerifyReport report = cluster.verify();
  CHECK(report.misplaced == 0);
  const std::uint64_t held = report.keys_by_node.at("node5");
  CHECK(held > 5'000);
  for (const auto& [name, node] : cluster.status().nodes) {
    const std::uint64_t least = name == "node5" ? held : 0;
    INFO(name);
    CHECK(node.streamed_in_keys >= least * 98 / 100);
    CHECK(node.streamed_in_keys <= least * 102 / 100);
  }
}

TEST_CASE("clients with rings of different ages put each key on exactly its replicas") {
  Cluster cluster;
  std::vector<Client> clients;
  const auto add_client = [&] { REQUIRE(clients.emplace_back(ClientOptions{cluster.addresses(), 30s}).get("ring")); };
  add_client();
  cluster.join();
  add_client();
  cluster.join();
  add_client();
  cluster.must({"cluster", "remove", "node1"});
  cluster.wait(4);
  add_client();

  std::string keys;
  for (std::size_t i = 0; i < clients.size(); ++i) {
    std::vector<std::pair<std::string, std::string>> batch;  // Sent at once, so that all leave under the old ring.
    while (batch.size() < 200) batch.emplace_back(std::to_string(i * 1000 + batch.size()), "value");
    for (const auto& pair : batch) keys += pair.first + "\n";
    for (const Result<Outcome>& result : clients[i].put_many(batch)) REQUIRE(result);
  }

  std::map<std::string, std::uint64_t> expected;
  std::istringstream located(cluster.must({"ring", "locate", "--json"}, keys));
  for (std::string line; std::getline(located, line);) {
    for (const char* name : {"node2", "node3", "node4", "node5"}) expected[name] += mentions(line, name) ? 1 : 0;
  }
  // A put is acknowledged before its third copy is stored.
  CHECK(eventually([&] { return cluster.verify().divergent == 0; }));
  const VerifyReport report = cluster.verify();
  CHECK(report.keys == 800);
  CHECK(report.misplaced == 0);
  CHECK(report.keys_by_node == expected);
}

TEST_CASE("a join cancels itself when the joiner dies in mid-move, and writes go on") {
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  NodeProcess& joiner = join_halfway(cluster);
  Workload workload(cluster);
  joiner.kill();
  workload.advance();
  CHECK_FALSE(finish_move(cluster).nodes.contains(joiner.name));
  workload.advance();
  workload.finish_without_errors();
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("a joiner whose join is cancelled exits 2") {
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  NodeProcess& joiner = join_halfway(cluster);
  cluster.must({"cluster", "cancel"});
  CHECK(joiner.wait().exit_code == 2);
  CHECK(mentions(joiner.log(), "cancel"));
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("a move goes on from where it was when a source or its driver dies") {
  const int victim = GENERATE(1, 2, 3);  // Each is a source, and one of them drives the change.
  CAPTURE(victim);
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  const NodeProcess& joiner = join_halfway(cluster);
  cluster.node(victim).kill();
  const std::uint64_t streamed = finish_move(cluster).nodes.at(joiner.name).streamed_in_keys;

  cluster.node(victim).start();
  cluster.wait(4);
  check_clean(cluster, written);
  // Starting over would make it one and a half times.
  CHECK(streamed < cluster.verify().keys_by_node.at(joiner.name) * 5 / 4);
}

}  // namespace
}  // namespace ringkv::test
