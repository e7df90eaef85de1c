#pragma once

#include <deque>
#include <functional>
#include <map>
#include <string>

#include "tests/support/node_process.hpp"

namespace ringkv::test {

struct ClusterOptions {
  std::size_t nodes = 3;
  Words node_flags;                              // For every node, later ones too.
  Words init_flags;                              // For `kvctl cluster init`.
  bool init = true;                              // If not, the nodes run and wait for it.
  std::function<void(NodeProcess&)> prepare;     // Called for each node before its first start.
  std::filesystem::path programs = program("");  // Where kvnode and kvctl are.
};

// What `kvctl status` says.
struct StatusReport {
  struct Node {
    std::string address;
    bool up = false;
    std::uint64_t streamed_in_keys = 0, streamed_in_bytes = 0;
  };
  std::string cluster_id;
  std::uint64_t epoch = 0;
  bool moving = false;
  std::uint32_t replicas = 0;
  std::map<std::string, Node> nodes;
};

// What `kvctl cluster verify` says.
struct VerifyReport {
  std::uint64_t keys = 0, divergent = 0, misplaced = 0;
  std::map<std::string, std::uint64_t> keys_by_node;
};

// Real kvnode processes, named node1, node2 and so on, in a directory and on ports of their own. Failures throw.
class Cluster {
 public:
  // Returns when the cluster serves.
  explicit Cluster(ClusterOptions options = {});

  // Counts from 1, as the names do.
  NodeProcess& node(std::size_t number) { return nodes_.at(number - 1); }
  NodeProcess& node(const std::string& name);
  std::deque<NodeProcess>& nodes() { return nodes_; }
  // The next node, not yet started.
  NodeProcess& add();
  // Adds a node, starts it and waits until it has its share. Every member must be up.
  NodeProcess& join();

  // Of every node there has been.
  [[nodiscard]] Words addresses() const;
  [[nodiscard]] std::string address_list() const;
  [[nodiscard]] const TempDir& dir() const { return dir_; }

  // kvctl with RINGKV_NODES set, so that --nodes among the arguments overrides it.
  [[nodiscard]] Words kvctl_command(const Words& arguments) const;
  Output kvctl(const Words& arguments, const std::string& input = "") const;
  // Returns what it printed, and throws unless it exits 0.
  std::string must(const Words& arguments, const std::string& input = "") const;

  void wait(std::size_t members) const;
  [[nodiscard]] StatusReport status() const;
  [[nodiscard]] VerifyReport verify() const;
  // Owner first.
  [[nodiscard]] Words replicas_of(const std::string& key) const;
  // Every key and its value, through `kvctl export`. They must be UTF-8.
  [[nodiscard]] std::map<std::string, std::string> contents() const;
  // Through `kvctl import`.
  void load(const std::map<std::string, std::string>& pairs) const;

 private:
  ClusterOptions options_;
  TempDir dir_;
  std::deque<NodeProcess> nodes_;
};

}  // namespace ringkv::test
