#include <fmt/core.h>

#include <algorithm>

#include "node/redis/commands/handlers.hpp"

// SENTINEL. The other nodes are both the replicas and the other Sentinels, and every name is known.

namespace ringkv::redis::commands {
namespace {

using sentinel::Node;
using Fields = std::vector<std::pair<std::string_view, std::string>>;

constexpr const char* kNoMaster = "ERR No such master with that name";

std::string run_id(NodeId id) { return SlotMap::Node{.id = id}.name(); }

// Some clients dial the name of a Sentinel, so it is its address.
std::string endpoint(const Node& node) {
  const bool is_ipv6 = node.address.host.find(':') != std::string::npos;
  return fmt::format("{}:{}", is_ipv6 ? '[' + node.address.host + ']' : node.address.host, node.address.port);
}

// False once it has written the error.
bool is_sentinel(Session& session) {
  if (session.service.cluster) session.out.error("ERR SENTINEL is not allowed in cluster mode");
  return !session.service.cluster;
}

std::vector<Node> all_but(const Service& service, NodeId id) {
  std::vector<Node> nodes = sentinel::nodes_of(*service.node);
  std::erase_if(nodes, [id](const Node& node) { return node.id == id; });
  return nodes;
}

// Every value is a string, as in Redis, and clients rely on that.
void write_node(Writer& out, const Node& node, std::string_view name, const std::string& role, const Fields& more) {
  out.map(5 + more.size());
  out.field("name", name);
  out.field("ip", node.address.host);
  out.field("port", std::to_string(node.address.port));
  out.field("runid", run_id(node.id));
  out.field("flags", node.up ? role : "s_down," + role + ",disconnected");
  for (const auto& [field, value] : more) out.field(field, value);
}

// A node that knows of none that serves lists itself, as down.
std::optional<Node> listed_master(const Service& service) {
  if (std::optional<Node> master = sentinel::master_of(service)) return master;
  for (const Node& node : sentinel::nodes_of(*service.node)) {
    if (node.id == service.self) return Node{node.id, node.address, false};
  }
  return std::nullopt;
}

void write_master(Session& session, const Node& master, std::string_view name) {
  const Service& service = session.service;
  service.all.sentinel_names.note(std::string(name));
  write_node(session.out, master, name, "master",
             {{"role-reported", "master"},
              {"config-epoch", std::to_string(service.node->epoch)},
              {"num-slaves", std::to_string(all_but(service, master.id).size())},
              {"num-other-sentinels", std::to_string(all_but(service, service.self).size())},
              {"quorum", "1"}});
}

}  // namespace

void sentinel_get_master_addr(Session& session, const Args& args) {
  if (!is_sentinel(session)) return;
  session.service.all.sentinel_names.note(args[2]);
  const std::optional<Node> master = sentinel::master_of(session.service);
  if (!master) return session.out.null_array();
  session.out.bulks(Args{master->address.host, std::to_string(master->address.port)});
}

void sentinel_master(Session& session, const Args& args) {
  if (!is_sentinel(session)) return;
  const std::optional<Node> master = listed_master(session.service);
  if (!master) return session.out.error(kNoMaster);
  write_master(session, *master, args[2]);
}

void sentinel_masters(Session& session, const Args&) {
  if (!is_sentinel(session)) return;
  const std::optional<Node> master = listed_master(session.service);
  session.out.array(master ? 1 : 0);
  if (master) write_master(session, *master, sentinel::kDefaultName);
}

void sentinel_replicas(Session& session, const Args&) {
  if (!is_sentinel(session)) return;
  const std::optional<Node> master = listed_master(session.service);
  if (!master) return session.out.error(kNoMaster);
  const std::vector<Node> replicas = all_but(session.service, master->id);
  session.out.array(replicas.size());
  for (const Node& node : replicas) {
    write_node(session.out, node, endpoint(node), "slave",
               {{"master-link-status", node.up ? "ok" : "err"},
                {"master-host", master->address.host},
                {"master-port", std::to_string(master->address.port)},
                {"slave-priority", "100"}});
  }
}

void sentinel_sentinels(Session& session, const Args&) {
  if (!is_sentinel(session)) return;
  const std::vector<Node> others = all_but(session.service, session.service.self);
  session.out.array(others.size());
  for (const Node& node : others) write_node(session.out, node, endpoint(node), "sentinel", {});
}

void sentinel_myid(Session& session, const Args&) {
  if (is_sentinel(session)) session.out.bulk(run_id(session.service.self));
}

void sentinel_ckquorum(Session& session, const Args&) {
  if (!is_sentinel(session)) return;
  const auto up = std::ranges::count_if(sentinel::nodes_of(*session.service.node), &Node::up);
  if (!sentinel::master_of(session.service))
    return session.out.error(fmt::format("NOQUORUM {} usable Sentinels. This node knows of none that serves", up));
  session.out.status(fmt::format("OK {} usable Sentinels. Quorum and failover authorization can be reached", up));
}

}  // namespace ringkv::redis::commands
