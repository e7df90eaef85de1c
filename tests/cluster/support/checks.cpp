#include "tests/cluster/support/checks.hpp"

#include <algorithm>
#include <cstring>

#include "tests/support/catch.hpp"

namespace ringkv::test {

std::string random_text(Random& random, std::size_t bytes) {
  std::string text(bytes, '\0');
  for (char& letter : text) letter = static_cast<char>('0' + random.below(64));
  return text;
}

Pairs fill(const Cluster& cluster, std::size_t keys, std::size_t value_bytes) {
  Random random(keys);
  Pairs pairs;
  for (std::size_t i = 0; i < keys; ++i) pairs["key:" + std::to_string(i)] = random_text(random, value_bytes);
  cluster.load(pairs);
  return pairs;
}

std::string key_owned_by(const Cluster& cluster, const std::string& name) {
  for (int i = 0; i < 1000; ++i) {
    std::string key = "owned:" + std::to_string(i);
    if (cluster.replicas_of(key).front() == name) return key;
  }
  throw std::runtime_error(name + " owns no key");
}

bool installed(const std::string& name) { return run({"sh", "-c", "command -v " + name}).exit_code == 0; }

bool mentions(const std::string& text, const std::string& phrase) {
  const auto lower = [](unsigned char letter) { return std::tolower(letter); };
  return !std::ranges::search(text, phrase, {}, lower, lower).empty();
}

void check_refusal(const Output& output, int exit_code, const std::string& phrase) {
  CAPTURE(output, phrase);
  CHECK(output.exit_code == exit_code);
  CHECK(mentions(output.err, phrase));
  CHECK(std::ranges::count(output.err, '\n') == 1);
  CHECK(output.out.empty());
}

void check_clean(const Cluster& cluster, const Pairs& written) {
  const Pairs stored = cluster.contents();
  const auto lost_or_changed = std::ranges::count_if(written, [&](const auto& pair) {
    const auto found = stored.find(pair.first);
    return found == stored.end() || found->second != pair.second;
  });
  CHECK(lost_or_changed == 0);
  cluster.must({"cluster", "repair"});
  const VerifyReport report = cluster.verify();
  CHECK(report.divergent == 0);
  CHECK(report.misplaced == 0);
}

void kill_at_once(Cluster& cluster) {
  for (NodeProcess& node : cluster.nodes()) {
    if (node.running()) node.freeze();
  }
  for (NodeProcess& node : cluster.nodes()) node.kill();
}

NodeProcess& join_halfway(Cluster& cluster) {
  const StatusReport before = cluster.status();
  const std::uint64_t share = cluster.verify().keys * before.replicas / (before.nodes.size() + 1);
  cluster.must({"cluster", "set", "stream-rate", "200KiB"});
  NodeProcess& joiner = cluster.add();
  joiner.start();
  REQUIRE(eventually([&] { return cluster.status().nodes[joiner.name].streamed_in_keys >= share / 2; }));
  cluster.must({"cluster", "set", "stream-rate", "1KiB"});
  REQUIRE(cluster.status().moving);
  return joiner;
}

StatusReport finish_move(const Cluster& cluster) {
  cluster.must({"cluster", "set", "stream-rate", "unlimited"});
  REQUIRE(eventually([&] { return !cluster.status().moving; }));
  return cluster.status();
}

}  // namespace ringkv::test
