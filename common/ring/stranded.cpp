#include "common/ring/stranded.hpp"

#include <fmt/core.h>

#include <set>

namespace ringkv {
namespace {

template <class Holds>
double percent_where(const Ring& ring, Holds holds) {
  double length = 0;
  for (ArcIndex arc = 0; arc < ring.arc_count(); ++arc) {
    if (holds(ring.replicas(arc))) length += static_cast<double>(ring.arc(arc).length());
  }
  return 100 * length / kRingSize;
}

}  // namespace

std::string describe_stranded(const Ring& ring, std::span<const NodeId> up) {
  const auto stranded_with = [&](NodeId another) {
    std::vector<NodeId> nodes(up.begin(), up.end());
    nodes.push_back(another);
    return percent_where(ring, [&](const Replicas& replicas) { return !replicas.current_majority(nodes); });
  };
  std::set<NodeId> missing;
  for (ArcIndex arc = 0; arc < ring.arc_count(); ++arc) {
    const Replicas replicas = ring.replicas(arc);
    if (replicas.current_majority(up)) continue;
    std::ranges::copy_if(replicas.current, std::inserter(missing, missing.end()),
                         [up](NodeId node) { return !contains(up, node); });
  }
  if (missing.empty()) return "";
  const std::vector<NodeId> nodes(missing.begin(), missing.end());
  const double waiting = percent_where(ring, [&](const Replicas& replicas) {
    return std::ranges::find_first_of(replicas.current, nodes) != replicas.current.end();
  });
  const bool one_is_enough = std::ranges::all_of(nodes, [&](NodeId node) { return stranded_with(node) == 0; });
  const char* whom = nodes.size() == 1 ? "it" : !one_is_enough ? "them" : nodes.size() == 2 ? "either one" : "any one";
  return fmt::format(
      "{:.1f}% of the ring has no majority without {}, and {:.1f}% waits on that to be rebuilt; starting {} is the "
      "safe way "
      "out, and only if they are gone for good remove them with --accept-data-loss",
      stranded_with(NodeId::kNone), ring.names_of(nodes), waiting, whom);
}

}  // namespace ringkv
