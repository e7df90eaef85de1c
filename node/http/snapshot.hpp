#pragma once

#include <vector>

#include "common/net/tls.hpp"
#include "common/ring/condition.hpp"
#include "common/wire/messages.hpp"

namespace ringkv::http {

// The requests of clients that one node answered in one interval.
struct Sample {
  double per_second = 0, errors_per_second = 0, p50_ms = 0, p99_ms = 0;
};
inline constexpr Duration kSampleInterval = 2s;
inline constexpr std::size_t kMaxSamples = 150;

// What a node knows at one moment, taken on its loop for a page that another thread writes.
struct Snapshot {
  Status ready = Status::ok();
  Description node;
  std::vector<Sample> samples;  // Oldest first.
  std::optional<CertificateExpiry> certificate;

  // An empty card for a node never heard of.
  [[nodiscard]] Card card(NodeId id) const {
    const auto found = std::ranges::find(node.bulletin.cards, id, &Card::id);
    return found == node.bulletin.cards.end() ? Card{} : *found;
  }
  // As far as this node hears. It must have a ring.
  [[nodiscard]] Outage outage() const {
    Serving serving;
    CutLinks unreachable;
    for (const Card& each : node.bulletin.cards) {
      if (each.up && !each.unproven) serving[each.id] = std::max(each.format, 1U);
      unreachable[each.id] = each.unreachable;
    }
    Outage outage = outage_of(*node.ring, serving, node.bulletin.filled_in(node.epoch));
    outage.cut_links = cut_links(*node.ring, serving, std::move(unreachable));
    outage.catching_up = !node.bulletin.catching_up().empty();
    return outage;
  }
};

}  // namespace ringkv::http
