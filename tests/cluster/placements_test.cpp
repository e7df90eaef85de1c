#include <fmt/format.h>

#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"

namespace ringkv::test {
namespace {

TEST_CASE("a cluster runs on each placement, and dry runs predict its ring and where its keys are") {
  const Words placement = GENERATE(Words{"--placement", "balanced"}, Words{"--placement", "ketama"},
                                   Words{"--placement", "md5", "--vnodes", "1", "--label", "{node}"},
                                   Words{"--placement", "md5-be", "--vnodes", "7"}, Words{"--placement", "fnv1"});
  CAPTURE(placement);
  Cluster cluster({.nodes = 3, .init_flags = placement});
  std::map<std::string, std::string> pairs;
  std::string keys;
  for (int i = 0; i < 300; ++i) {
    pairs[fmt::format("{}:key", i)] = std::to_string(i);
    keys += fmt::format("{}:key\n", i);
  }
  cluster.load(pairs);

  const Words offline = Words{"--members", "node1,node2,node3,node4"} + placement;
  const std::string predicted = cluster.must({"ring", "plan", "--json", "--add", "node4"});
  CHECK(predicted ==
        cluster.must(Words{"ring", "plan", "--json", "--add", "node4", "--members", "node1,node2,node3"} + placement));
  cluster.join();
  for (const std::string command : {"tokens", "balance", "draw"}) {
    CHECK(cluster.must({"ring", command}) == cluster.must(Words{"ring", command} + offline));
  }

  cluster.must({"cluster", "repair"});
  const std::string located = cluster.must(Words{"ring", "locate", "--json"} + offline, keys);
  const VerifyReport report = cluster.verify();
  CHECK(report.keys_by_node.size() == 4);
  for (const auto& [node, held] : report.keys_by_node) {
    std::uint64_t expected = 0;
    for (std::size_t at = located.find(node); at != std::string::npos; at = located.find(node, at + 1)) ++expected;
    CHECK(held == expected);
  }

  cluster.must({"cluster", "remove", "node2"});
  CHECK(cluster.contents() == pairs);
}

}  // namespace
}  // namespace ringkv::test
