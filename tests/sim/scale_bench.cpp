#include <fmt/core.h>

#include <cstdio>
#include <cstdlib>
#include <map>

#include "common/wire/codec.hpp"
#include "tests/sim/cluster.hpp"

// How ringkv behaves as its cluster grows, in simulated time: scale_bench [NODES]...

namespace ringkv::sim {
namespace {

constexpr Duration kIdleWindow = 1200ms;
constexpr Duration kPoll = 10ms;

double seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

// Counts what the nodes send while it lives.
class Meter {
 public:
  struct Sent {
    double messages = 0, bytes = 0;
  };

  explicit Meter(Cluster& cluster) : cluster_(cluster) {
    cluster_.fabric.script = [this](const Envelope& sent) {
      ++sent_[sent.from.number].messages;
      sent_[sent.from.number].bytes += static_cast<double>(size_of(sent));
      return Fate::kPass;
    };
  }
  Meter(const Meter&) = delete;
  Meter& operator=(const Meter&) = delete;
  ~Meter() { cluster_.fabric.script = nullptr; }

  [[nodiscard]] Sent mean() const {
    Sent mean;
    for (const auto& [site, sent] : sent_) {
      mean.messages += sent.messages / static_cast<double>(cluster_.machines.size());
      mean.bytes += sent.bytes / static_cast<double>(cluster_.machines.size());
    }
    return mean;
  }
  [[nodiscard]] Sent most() const {
    Sent most;
    for (const auto& [site, sent] : sent_) {
      most = {std::max(most.messages, sent.messages), std::max(most.bytes, sent.bytes)};
    }
    return most;
  }

 private:
  static std::size_t size_of(const Envelope& sent) { return encode_frame(0, sent.header, sent.message).size(); }

  Cluster& cluster_;
  std::map<std::uint32_t, Sent> sent_;
};

void until_all_have(Cluster& cluster, std::size_t members) {
  const auto has_it = [members](const Machine& machine) {
    return machine.ring() && !machine.ring()->moving() && machine.ring()->members().size() == members;
  };
  const Instant deadline = cluster.world.now() + 10min;
  while (!cluster.world.failure() && !std::ranges::all_of(cluster.machines, has_it)) {
    if (cluster.world.now() > deadline) cluster.world.fail("the ring never became stable");
    cluster.world.run_for(kPoll);
  }
}

bool measure_traffic(std::size_t nodes) {
  Cluster cluster({});
  cluster.launch({.nodes = nodes - 1, .placement = {}, .seeds = 3});
  std::ignore = cluster.require("cluster init", admin::init(cluster.connect().router(), cluster.shape().placement, 3));
  until_all_have(cluster, nodes - 1);
  cluster.world.run_for(1s);  // For the first terms to open.
  {
    const Meter meter(cluster);
    cluster.world.run_for(kIdleWindow);
    fmt::print("{} nodes, idle: a node sends {:.1f} messages and {:.1f} kB a second\n", nodes,
               meter.mean().messages / seconds(kIdleWindow), meter.mean().bytes / 1e3 / seconds(kIdleWindow));
  }
  const Meter meter(cluster);
  const Instant began = cluster.world.now();
  cluster.add_machine().start();
  until_all_have(cluster, nodes);
  fmt::print(
      "{} nodes, a join: {:.2f} s; a node sends {:.0f} messages and {:.2f} MB, the busiest {:.0f} and {:.1f} MB\n",
      nodes, seconds(cluster.world.now() - began), meter.mean().messages, meter.mean().bytes / 1e6,
      meter.most().messages, meter.most().bytes / 1e6);
  if (const auto& failure = cluster.world.failure()) fmt::print("failed: {}\n", *failure);
  return !cluster.world.failure();
}

// Exact, over every pair of members: an arc loses its quorum if both are among its three replicas.
void measure_double_failures(std::size_t nodes, std::size_t zones) {
  std::vector<Member> members;
  for (std::size_t i = 1; i <= nodes; ++i) {
    members.push_back({NodeId{i}, fmt::format("node{}", i), zones == 0 ? "" : fmt::format("zone{}", i % zones)});
  }
  const RingPtr ring = *Ring::make({.cluster = ClusterId{1}, .epoch = 1, .current = *found({}, members, 3)});
  std::map<std::pair<NodeId, NodeId>, double> shared;
  for (ArcIndex arc = 0; arc < ring->arc_count(); ++arc) {
    for (const NodeId one : ring->replicas(arc).all) {
      for (const NodeId other : ring->replicas(arc).all) {
        if (one < other) shared[{one, other}] += 100 * static_cast<double>(ring->arc(arc).length()) / kRingSize;
      }
    }
  }
  double total = 0, worst = 0, worst_in_zone = 0;
  for (const auto& [pair, percent] : shared) {
    total += percent;
    worst = std::max(worst, percent);
    if (ring->find(pair.first)->zone == ring->find(pair.second)->zone) worst_in_zone = std::max(worst_in_zone, percent);
  }
  const double pairs = static_cast<double>(nodes * (nodes - 1)) / 2;
  fmt::print("{} nodes, {} zones, two fail: {:.0f}% of pairs lose keys; mean {:.2g}% of keys, worst {:.2g}%{}\n", nodes,
             zones, 100 * static_cast<double>(shared.size()) / pairs, total / pairs, worst,
             zones == 0 ? "" : fmt::format(", worst within a zone {:.2g}%", worst_in_zone));
}

}  // namespace
}  // namespace ringkv::sim

int main(int argc, char** argv) {
  std::vector<std::size_t> sizes;
  for (int i = 1; i < argc; ++i) sizes.push_back(std::strtoul(argv[i], nullptr, 10));
  if (sizes.empty()) sizes = {10, 100};
  if (std::ranges::min(sizes) < 4 || std::ranges::max(sizes) > ringkv::kMaxMembers) {
    std::fprintf(stderr, "usage: scale_bench [NODES]..., each from 4 to %zu\n", ringkv::kMaxMembers);
    return 2;
  }
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  for (const std::size_t nodes : sizes) {
    for (const std::size_t zones : {0, 3}) ringkv::sim::measure_double_failures(nodes, zones);
    if (!ringkv::sim::measure_traffic(nodes)) return 1;
  }
}
