#include "node/redis/sentinel.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "node/redis/session.hpp"

namespace ringkv::redis::sentinel {
namespace {

constexpr std::size_t kMostNames = 64, kMostNameBytes = 256;

}  // namespace

std::vector<Node> nodes_of(const Description& description) {
  std::vector<Node> nodes;
  if (!description.ring) return nodes;
  for (const NodeStatus& status : description.gossip_state.statuses) {
    const Result<HostPort> address = parse_address(status.redis_address);
    // One with redis.cluster would answer with redirects, which these clients do not follow.
    if (address && !status.redis_cluster && description.ring->find(status.id) != nullptr)
      nodes.push_back({status.id, *address, status.up});
  }
  return nodes;
}

std::optional<Node> master_of(const Service& service) {
  if (service.channels.cut_off()) return std::nullopt;
  std::optional<Node> master;
  for (const Node& node : nodes_of(*service.node)) {
    if (node.up && (!master || node.id == service.self)) master = node;
  }
  return master;
}

void Names::note(const std::string& name) {
  if (name.size() > kMostNameBytes || name.find(' ') != std::string::npos) return;  // No message could carry it.
  const std::scoped_lock lock(mutex_);
  std::erase(names_, name);
  names_.push_front(name);
  names_.resize(std::min(names_.size(), kMostNames));
}

std::vector<std::string> Names::all() const {
  const std::scoped_lock lock(mutex_);
  return {names_.begin(), names_.end()};
}

void note_topology(Service& service, const Description& before, bool was_cut_off) {
  std::vector<std::string> names = service.all.sentinel_names.all();
  // A node that nobody takes for a Sentinel closes no client, and surprises none that listens to all channels.
  const bool is_in_use = !names.empty();
  // Most clients ask again only when their connection breaks.
  if (is_in_use && service.channels.cut_off() && !was_cut_off) {
    for (const auto& [id, session] : service.sessions) session->drop("");
  }
  const std::optional<Node> master = master_of(service);
  if (!master) return;
  if (std::ranges::count(names, kDefaultName) == 0) names.emplace_back(kDefaultName);
  const std::vector<Node> nodes = nodes_of(*service.node);
  for (const Node& old : nodes_of(before)) {
    const auto now = std::ranges::find(nodes, old.id, &Node::id);
    if (!old.up || (now != nodes.end() && now->up)) continue;
    for (const std::string& name : names) {
      const std::string text = fmt::format("{} {} {} {} {}", name, old.address.host, old.address.port,
                                           master->address.host, master->address.port);
      service.channels.deliver_here("+switch-master", text, is_in_use);
    }
  }
}

}  // namespace ringkv::redis::sentinel
