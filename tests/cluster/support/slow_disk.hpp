#pragma once

#include "ringkv/client.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"

namespace ringkv::test {

// Three nodes that serve, of which node2 then takes 300 ms more for each sync.
class SlowDiskCluster {
 public:
  explicit SlowDiskCluster(const std::filesystem::path& programs = program(""))
      : cluster_({.prepare =
                      [this](NodeProcess& node) {
                        if (node.name == "node2") node.launcher = delay_syncs(dir_.path() / "delay");
                      },
                  .programs = programs}) {
    cluster_.must({"cluster", "repair"});
    dir_.write("delay", std::to_string(kDelay.count()));
  }

  NodeProcess& node(std::size_t number) { return cluster_.node(number); }
  Cluster& with_fast_syncs() {
    std::filesystem::remove(dir_.path() / "delay");
    return cluster_;
  }

  // Puts so many keys, one after another, and counts those that took as long as the slow sync.
  int writes_that_wait(int writes) {
    Client client({cluster_.addresses(), 30s});
    int waited = 0;
    for (int i = 0; i < writes; ++i) {
      const auto began = std::chrono::steady_clock::now();
      REQUIRE(client.put("key:" + std::to_string(i), "value"));
      if (std::chrono::steady_clock::now() - began >= kDelay) ++waited;
    }
    return waited;
  }

 private:
  static constexpr std::chrono::milliseconds kDelay{300};

  TempDir dir_;
  Cluster cluster_;
};

}  // namespace ringkv::test
