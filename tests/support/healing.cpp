#include "tests/support/healing.hpp"

#include "tests/support/postmortem.hpp"

namespace ringkv::test {

void check_verified(const Cluster& cluster) {
  Output verify;
  const bool level = eventually([&] {
    verify = cluster.kvctl({"cluster", "verify"});
    return verify.exit_code == 0;
  });
  if (!level) report_failure("`cluster verify` still finds: " + verify.out + verify.err);
}

void check_heals(Cluster& cluster) {
  for (NodeProcess& node : cluster.nodes()) node.running() ? node.thaw() : node.launch();
  for (NodeProcess& node : cluster.nodes()) node.start();
  cluster.wait(cluster.nodes().size());
  check_verified(cluster);
}

}  // namespace ringkv::test
