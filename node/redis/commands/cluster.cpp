#include <algorithm>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

using Node = SlotMap::Node;
using Range = SlotMap::Range;

void with_fresh_slots(Session& session, void (*write)(Writer&, const Service&)) {
  Service& service = session.service;
  if (!service.cluster) return session.out.error(kNotACluster);
  service.refresh_slots();
  if (!service.slots) return session.out.error(cluster_down(session));
  write(session.out, service);
}

void write_slots(Writer& out, const Service& service) {
  out.array(service.slots->runs().size());
  for (const Range& run : service.slots->runs()) {
    const Node& node = service.slots->nodes()[run.node];
    out.array(3);
    out.integer(static_cast<std::int64_t>(run.first));
    out.integer(static_cast<std::int64_t>(run.last));
    out.array(4);
    out.bulk(node.address.host);
    out.integer(node.address.port);
    out.bulk(node.name());
    out.map(0);
  }
}

void write_shards(Writer& out, const Service& service) {
  out.array(service.slots->nodes().size());
  for (const Node& node : service.slots->nodes()) {
    const std::vector<Range> runs = service.slots->runs_of(node.id);
    out.map(2);
    out.bulk("slots");
    out.array(2 * runs.size());
    for (const Range& run : runs) {
      out.integer(static_cast<std::int64_t>(run.first));
      out.integer(static_cast<std::int64_t>(run.last));
    }
    out.bulk("nodes");
    out.array(1);
    out.map(7);
    out.field("id", node.name());
    out.field("port", node.address.port);
    out.field("ip", node.address.host);
    out.field("endpoint", node.address.host);
    out.field("role", "master");
    out.field("replication-offset", 0);
    out.field("health", node.up ? "online" : "fail");
  }
}

void write_nodes(Writer& out, const Service& service) {
  const std::string epoch = std::to_string(service.slots->epoch());
  std::string text;
  for (const Node& node : service.slots->nodes()) {
    text += node.name() + ' ' + node.endpoint() + "@0 " + (node.id == service.self ? "myself," : "");
    text += node.up ? "master - 0 0 " + epoch + " connected" : "master,fail - 0 0 " + epoch + " disconnected";
    for (const Range& run : service.slots->runs_of(node.id)) {
      text += ' ' + std::to_string(run.first);
      if (run.last != run.first) text += '-' + std::to_string(run.last);
    }
    text += '\n';
  }
  out.verbatim(text);
}

void write_info(Writer& out, const Service& service) {
  const std::vector<Node>& nodes = service.slots->nodes();
  const auto serves = [&](const Node& node) { return !service.slots->runs_of(node.id).empty(); };
  std::string text = "cluster_state:ok\r\n";
  const auto add = [&](const char* name, auto number) { text += name + (':' + std::to_string(number)) + "\r\n"; };
  add("cluster_slots_assigned", kSlots);
  add("cluster_slots_ok", kSlots);
  add("cluster_slots_pfail", 0);
  add("cluster_slots_fail", 0);
  add("cluster_known_nodes", nodes.size());
  add("cluster_size", std::ranges::count_if(nodes, serves));
  add("cluster_current_epoch", service.slots->epoch());
  add("cluster_my_epoch", service.slots->epoch());
  out.verbatim(text);
}

}  // namespace

void cluster_slots(Session& session, const Args&) { with_fresh_slots(session, write_slots); }
void cluster_shards(Session& session, const Args&) { with_fresh_slots(session, write_shards); }
void cluster_nodes(Session& session, const Args&) { with_fresh_slots(session, write_nodes); }
void cluster_info(Session& session, const Args&) { with_fresh_slots(session, write_info); }

void cluster_myid(Session& session, const Args&) {
  if (!session.service.cluster) return session.out.error(kNotACluster);
  session.out.bulk(Node{.id = session.service.self}.name());
}

void cluster_keyslot(Session& session, const Args& args) {
  if (!session.service.cluster) return session.out.error(kNotACluster);
  session.out.integer(redis_slot(args[2]));
}

// For the commands that steer a client among replicas and migrating slots, of which the map shows none.
void acknowledge(Session& session, const Args&) { session.out.ok(); }

}  // namespace ringkv::redis::commands
