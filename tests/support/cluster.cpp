#include "tests/support/cluster.hpp"

#include <nlohmann/json.hpp>
#include <sstream>

namespace ringkv::test {

using Json = nlohmann::json;

Cluster::Cluster(ClusterOptions options) : options_(std::move(options)) {
  while (nodes_.size() < options_.nodes) add();
  for (NodeProcess& founder : nodes_) {
    founder.seeds = address_list();
    founder.launch();
  }
  for (NodeProcess& founder : nodes_) founder.start();
  if (!options_.init) return;
  must(Words{"cluster", "init", "--nodes", address_list(), "--timeout", "60s"} + options_.init_flags);
  wait(nodes_.size());
}

NodeProcess& Cluster::node(const std::string& name) {
  const auto found = std::find_if(nodes_.rbegin(), nodes_.rend(), [&](const auto& node) { return node.name == name; });
  if (found == nodes_.rend()) throw std::invalid_argument("there is no node " + name);
  return *found;
}

NodeProcess& Cluster::add() {
  const std::string name = "node" + std::to_string(nodes_.size() + 1);
  NodeProcess& node = nodes_.emplace_back(name, dir_.path() / name);
  node.executable = options_.programs / "kvnode";
  node.flags = options_.node_flags;
  if (options_.prepare) options_.prepare(node);
  node.seeds = address_list();
  return node;
}

NodeProcess& Cluster::join() {
  const std::size_t members = status().nodes.size();
  NodeProcess& joiner = add();
  joiner.start();
  wait(members + 1);
  return joiner;
}

Words Cluster::addresses() const {
  Words all;
  for (const NodeProcess& node : nodes_) all.push_back(node.address());
  return all;
}

std::string Cluster::address_list() const {
  std::string list;
  for (const NodeProcess& node : nodes_) list += (list.empty() ? "" : ",") + node.address();
  return list;
}

Words Cluster::kvctl_command(const Words& arguments) const {
  return Words{"env", "RINGKV_NODES=" + address_list(), options_.programs / "kvctl"} + arguments;
}

Output Cluster::kvctl(const Words& arguments, const std::string& input) const {
  return run(kvctl_command(arguments), input);
}

std::string Cluster::must(const Words& arguments, const std::string& input) const {
  return must_run(kvctl_command(arguments), input);
}

void Cluster::wait(std::size_t members) const {
  must({"cluster", "wait", "--members", std::to_string(members), "--timeout", "100s"});
}

StatusReport Cluster::status() const {
  const Json json = Json::parse(must({"status", "--json"}));
  StatusReport report{json.at("cluster_id"), json.at("epoch"), json.at("state") == "moving", json.at("replicas")};
  for (const Json& node : json.at("nodes")) {
    report.nodes[node.at("name")] = {node.at("address"), node.at("up"), node.at("streamed_in_keys"),
                                     node.at("streamed_in_bytes")};
  }
  return report;
}

VerifyReport Cluster::verify() const {
  const Output output = kvctl({"cluster", "verify", "--json"});
  if (output.exit_code > 1) throw std::runtime_error("cluster verify failed: " + output.err);
  const Json json = Json::parse(output.out);
  VerifyReport report{json.at("keys"), json.at("divergent"), json.at("misplaced")};
  for (const Json& node : json.at("nodes")) report.keys_by_node[node.at("name")] = node.at("keys");
  return report;
}

Words Cluster::replicas_of(const std::string& key) const {
  return Json::parse(must({"ring", "locate", "--json", key})).at("replicas").get<Words>();
}

std::map<std::string, std::string> Cluster::contents() const {
  std::map<std::string, std::string> pairs;
  std::istringstream lines(must({"export"}));
  for (std::string line; std::getline(lines, line);) {
    const Json row = Json::parse(line);
    if (!pairs.emplace(row.at("key"), row.at("value")).second) throw std::runtime_error("exported twice: " + line);
  }
  return pairs;
}

void Cluster::load(const std::map<std::string, std::string>& pairs) const {
  std::string lines;
  for (const auto& [key, value] : pairs) lines += Json{{"key", key}, {"value", value}}.dump() + "\n";
  must({"import", "--format", "jsonl", "--timeout", "30s", "-"}, lines);
}

}  // namespace ringkv::test
