#pragma once

#include "tests/upgrade/ledger.hpp"

namespace ringkv::test {

// Release 2 has loaded it in each of its fixtures.
inline constexpr const char* kFixtureScript = "return redis.call('TYPE', KEYS[1])";

inline std::string fixture_file(const std::string& path) { return source_file("tests/fixtures/" + path); }

// Nodes on copies of a fixture's directories, not yet started.
struct OldCluster : Cluster {
  explicit OldCluster(const std::string& fixture, ClusterOptions options = {})
      : Cluster(without_nodes(std::move(options))), ledger(read_ledger(fixture_file(fixture + "/keys.txt"))) {
    while (std::filesystem::exists(fixture_file(fixture + "/node" + std::to_string(nodes().size() + 1)))) {
      NodeProcess& node = add();
      std::filesystem::copy(fixture_file(fixture + "/" + node.name), node.data_dir);
    }
    for (NodeProcess& node : nodes()) node.seeds = address_list();
  }

  void start_all_but(const std::string& absent = "") {
    for (NodeProcess& node : nodes()) {
      if (node.name != absent) node.launch();
    }
    for (NodeProcess& node : nodes()) {
      if (node.name != absent) node.start();
    }
  }

  const Ledger ledger;

 private:
  static ClusterOptions without_nodes(ClusterOptions options) {
    options.nodes = 0;
    options.init = false;
    return options;
  }
};

}  // namespace ringkv::test
