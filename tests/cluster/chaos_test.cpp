#include <fmt/core.h>

#include <cstdlib>
#include <utility>

#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/postmortem.hpp"

namespace ringkv::test {
namespace {

enum class Fault : std::uint8_t { kKill, kFreeze, kPartition, kOneWayPartition };

std::uint64_t from_environment(const char* name, std::uint64_t otherwise) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : otherwise;
}

// Rounds of faults on five nodes. Every other round a sixth joins or one of the six leaves, amid the faults.
class Chaos {
 public:
  Chaos(Cluster& cluster, PrivateNetwork* network, std::uint64_t seed)
      : cluster_(cluster), network_(network), random_(seed) {
    if (network != nullptr) faults_ = {Fault::kKill, Fault::kFreeze, Fault::kPartition, Fault::kOneWayPartition};
    for (NodeProcess& node : cluster.nodes()) members_.push_back(&node);
  }

  ~Chaos() { show_on_failure("---- The faults\n" + story_); }

  void play_round() {
    if (rounds_ % 2 == 0) members_.size() == 5 ? begin_join() : begin_removal();
    pause(100ms);
    // The first fault goes by turns, so that a short run has every kind. Two at once can take an arc's majority.
    inject(faults_[(rounds_ + rounds_ / faults_.size()) % faults_.size()]);
    while (random_.chance(0.4)) {
      pause(500ms);
      inject(faults_[random_.below(faults_.size())]);
    }
    pause(2s);
    heal();
    if (removal_) end_removal();
    cluster_.wait(members_.size());
    ++rounds_;
  }

  [[nodiscard]] bool has_tried_everything() const { return rounds_ >= 4; }

  [[nodiscard]] std::string tally() const {
    std::string text;
    for (const auto& [event, count] : counts_) text += fmt::format("{} {}; ", event, count);
    return text;
  }

 private:
  void note(const std::string& event, const NodeProcess& node) {
    ++counts_[event];
    story_ += fmt::format("round {}: {} {}\n", rounds_, event, node.name);
  }

  void pause(Duration most) { std::this_thread::sleep_for(most / 4 + random_.up_to(most * 3 / 4)); }
  NodeProcess& any_member() { return *members_[random_.below(members_.size())]; }

  void begin_join() {
    members_.push_back(&cluster_.add());
    members_.back()->start();
    note("join", *members_.back());
  }

  void begin_removal() {
    leaver_ = &any_member();
    std::erase(members_, leaver_);
    removal_.emplace(cluster_.kvctl_command({"cluster", "remove", leaver_->name}));
    note("remove", *leaver_);
  }

  // The faults may have made the cluster refuse or cancel it. With none left it has to work.
  void end_removal() {
    if (removal_->wait().exit_code != 0) {
      note("remove again", *leaver_);
      const Output again = cluster_.kvctl({"cluster", "remove", leaver_->name});
      story_ += removal_->err() + again.err;
    }
    CHECK(leaver_->wait().exit_code == 0);
    removal_.reset();
  }

  void inject(Fault fault) {
    NodeProcess& victim = any_member();
    switch (fault) {
      case Fault::kKill:
        victim.kill();
        killed_.push_back(&victim);
        return note("kill", victim);
      case Fault::kFreeze: victim.freeze(); return note("freeze", victim);
      case Fault::kPartition: cut_off(victim, true); return note("partition", victim);
      case Fault::kOneWayPartition: cut_off(victim, false); return note("one-way partition", victim);
    }
  }

  // From most of the others. Clients still reach everyone, so both sides go on being asked.
  void cut_off(const NodeProcess& victim, bool both_ways) {
    for (const NodeProcess* other : members_) {
      if (other == &victim || random_.chance(0.2)) continue;
      network_->cut(*other, victim);
      if (both_ways) network_->cut(victim, *other);
    }
  }

  void heal() {
    if (network_ != nullptr) network_->heal();
    for (NodeProcess* node : std::exchange(killed_, {})) node->start();
    for (NodeProcess* node : members_) {
      REQUIRE(node->running());
      node->thaw();
    }
  }

  Cluster& cluster_;
  PrivateNetwork* network_;
  Random random_;
  std::vector<Fault> faults_{Fault::kKill, Fault::kFreeze};
  std::vector<NodeProcess*> members_, killed_;
  NodeProcess* leaver_ = nullptr;
  std::optional<Process> removal_;
  std::size_t rounds_ = 0;
  std::string story_;
  std::map<std::string, std::size_t> counts_;
};

TEST_CASE("random kills, freezes, partitions, joins and removals leave a linearizable history and a clean cluster") {
  const std::uint64_t seed = from_environment("RINGKV_CHAOS_SEED", 1);
  const std::chrono::seconds length(from_environment("RINGKV_CHAOS_SECONDS", 20));
  INFO("The same faults again: RINGKV_CHAOS_SEED=" << seed << " RINGKV_CHAOS_SECONDS=" << length.count()
                                                   << " tests/run.sh chaos_test");
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::try_enter();
  if (!network) note_skipped("its partitions, since network namespaces need root");
  int made = 0;
  Cluster cluster({.nodes = 5, .prepare = [&](NodeProcess& node) {
                     node.flags = {"--threads", std::to_string(1 + made++ % 3)};
                     if (network) network->attach(node);
                   }});
  const Pairs written = fill(cluster, 2000);
  Workload workload(cluster, {.clients = 8, .pause = 5ms, .timeout = 1s, .seed = seed});

  Chaos chaos(cluster, network.get(), seed);
  const auto end = std::chrono::steady_clock::now() + length;
  while (std::chrono::steady_clock::now() < end || !chaos.has_tried_everything()) {
    chaos.play_round();
    workload.advance(10);
  }
  const Workload::Summary summary = workload.finish();
  check_clean(cluster, written);
  fmt::print("seed {}: {}{} requests succeeded, {} were not applied, {} are unknown\n", seed, chaos.tally(),
             summary.successes, summary.errors.size() - summary.unknowns, summary.unknowns);
}

}  // namespace
}  // namespace ringkv::test
