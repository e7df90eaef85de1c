#pragma once

#include "common/base/random.hpp"
#include "tests/cluster/support/synced_state.hpp"
#include "tests/support/node_process.hpp"

namespace ringkv::test {

// A real node's real files, of which a power cut leaves only what was synced for sure.
class VolatileDisk {
 public:
  // Before the node's first start. It sets the directory and the launcher.
  explicit VolatileDisk(NodeProcess& node);

  // Kills the node unless it has ended. Of all that it had not synced, some is then lost: entries of the directory,
  // the ends of files, any of their sectors, and the directory itself.
  void cut_power(Random& random);

 private:
  using Files = std::map<std::string, std::string>;

  [[nodiscard]] SyncedState::Entries surviving_entries(Random& random) const;
  void replace_directory(const Files& files) const;

  NodeProcess& node_;
  TempDir root_;
  SyncedState state_{root_.path()};
};

}  // namespace ringkv::test
