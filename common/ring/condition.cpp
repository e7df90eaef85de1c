#include "common/ring/condition.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

bool can_commit(const Replicas& replicas, const Serving& serving, bool filled) {
  std::vector<NodeId> up;
  for (const NodeId node : replicas.all) {
    if (serving.contains(node)) up.push_back(node);
  }
  return replicas.current_majority(up) && (!filled || replicas.next_majority(up));
}

// Rounding must not turn some keys into none, or most into all.
std::string so_many(double share) {
  return share >= 1 ? "all" : fmt::format("{:.1f}%", std::clamp(100 * share, 0.1, 99.9));
}

std::string some_keys(double share) { return so_many(share) + (share >= 1 ? " keys" : " of keys"); }

}  // namespace

Outage outage_of(const Ring& ring, const Serving& serving, std::span<const ArcIndex> filled) {
  const RingSpec& spec = ring.spec();
  Outage outage;
  for (ArcIndex arc = 0; arc < ring.arc_count(); ++arc) {
    const Replicas replicas = ring.replicas(arc);
    const double share = static_cast<double>(ring.arc(arc).length()) / kRingSize;
    const std::size_t up = std::ranges::count_if(replicas.current, [&](NodeId node) { return serving.contains(node); });
    const bool available = can_commit(replicas, serving, std::ranges::binary_search(filled, arc));
    if (!available) outage.unavailable += share;
    if (!available || up < spec.current.replicas) outage.under_replicated += share;
  }
  return outage;
}

CutLinks cut_links(const Ring& ring, const Serving& serving, CutLinks unreachable) {
  const auto is_absent = [&](NodeId node) { return !serving.contains(node) || ring.find(node) == nullptr; };
  for (auto& [from, others] : unreachable) {
    std::erase_if(others, is_absent);
    std::ranges::sort(others);
    others.erase(std::unique(others.begin(), others.end()), others.end());
  }
  std::erase_if(unreachable, [&](const auto& links) { return links.second.empty() || is_absent(links.first); });
  return unreachable;
}

std::vector<std::string> describe_links(const Ring& ring, const CutLinks& links) {
  std::vector<std::string> lines;
  for (const auto& [from, others] : links) {
    lines.push_back(fmt::format("{} cannot reach {}", ring.name_of(from), ring.names_of(others)));
  }
  std::ranges::sort(lines);
  return lines;
}

double moved_share(const Ring& ring, std::span<const ArcIndex> filled) {
  double moving = 0, moved = 0;
  for (const ArcIndex arc : ring.moving_arcs()) {
    const auto length = static_cast<double>(ring.arc(arc).length());
    moving += length;
    if (std::ranges::binary_search(filled, arc)) moved += length;
  }
  return moving > 0 ? moved / moving : 0;
}

std::string headline(const Ring& ring, const Outage& outage) {
  if (outage.unavailable >= 1) return "Unavailable: no key can be read or written.";
  if (outage.unavailable > 0) {
    return fmt::format("Partly unavailable: {} cannot be read or written; {} are under-replicated.",
                       some_keys(outage.unavailable), so_many(outage.under_replicated));
  }
  if (outage.under_replicated > 0) {
    return fmt::format("Degraded: {} are under-replicated. Every key can be read and written.",
                       some_keys(outage.under_replicated));
  }
  if (!outage.cut_links.empty()) {
    return fmt::format("Degraded: every node is up, but {}.", describe_links(ring, outage.cut_links).front());
  }
  if (outage.catching_up && !ring.moving())
    return "Catching up: some replicas may lack recent writes. Every key can be read and written.";
  return fmt::format("{}: every key has all its replicas.", ring.moving() ? "Moving" : "Healthy");
}

std::string describe_lag(std::uint32_t behind, std::uint32_t arcs) {
  if (behind == 0) return "catching up, and has yet to learn what it missed";
  // Two coordinators may count one arc.
  return fmt::format("catching up, with {} of {} arcs to go", behind, std::max(behind, arcs));
}

std::string describe_clock(Duration error) {
  return fmt::format("its clock is {} {} the members' median", format_roughly(std::chrono::abs(error)),
                     error > 0s ? "ahead of" : "behind");
}

}  // namespace ringkv
