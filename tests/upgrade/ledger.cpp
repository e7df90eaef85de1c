#include "tests/upgrade/ledger.hpp"

#include <fstream>
#include <iomanip>
#include <sstream>

#include "tests/cluster/support/preload.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {

std::string to_text(const Ledger& ledger) {
  std::ostringstream text;
  for (const auto& [key, state] : ledger) text << key << ' ' << state << '\n';
  return text.str();
}

Ledger read_ledger(const std::filesystem::path& file) {
  Ledger ledger;
  std::istringstream text(read_file(file));
  for (std::string key; text >> key;) text >> ledger[key].revision >> ledger[key].deadline_ms >> ledger[key].value;
  return ledger;
}

void write_values(const std::filesystem::path& file, const Pairs& values) {
  std::ofstream text(file);
  for (const auto& [key, value] : values) text << std::quoted(key) << ' ' << std::quoted(value) << '\n';
}

Pairs read_values(const std::filesystem::path& file) {
  Pairs values;
  std::istringstream text(read_file(file));
  for (std::string key; text >> std::quoted(key);) text >> std::quoted(values[key]);
  return values;
}

Words live_keys(const Ledger& ledger) {
  Words keys;
  for (const auto& [key, state] : ledger) {
    if (state.value != Acknowledged::kGone) keys.push_back(key);
  }
  REQUIRE(keys.size() > 100);
  return keys;
}

void check_keys(const Cluster& cluster, const Ledger& ledger) {
  Words keys;
  for (const auto& [key, expected] : ledger) keys.push_back(key);
  const std::vector<Result<Outcome>> outcomes = Client({cluster.addresses(), 60s}).get_many(keys);
  auto outcome = outcomes.begin();
  for (const auto& [key, expected] : ledger) {
    CAPTURE(key);
    const Result<Outcome>& found = *outcome++;
    if (!found) FAIL(found.error().message);
    if (expected.value == Acknowledged::kGone) REQUIRE(found->verdict == Outcome::Verdict::kNotFound);
    if (expected.value != Acknowledged::kGone) REQUIRE(Acknowledged::found(*found) == expected);
  }
}

void check_upgraded(Cluster& cluster, const Ledger& ledger, std::size_t members) {
  cluster.wait(members);
  check_keys(cluster, ledger);
  check_clean(cluster, {});
  CHECK(cluster.verify().keys == live_keys(ledger).size());
  std::vector<std::pair<std::string, std::string>> pairs;
  for (const auto& [key, before] : ledger) pairs.emplace_back(key, "later");
  const std::vector<Result<Outcome>> outcomes = Client({cluster.addresses(), 60s}).put_many(pairs);
  auto outcome = outcomes.begin();
  for (const auto& [key, before] : ledger) {
    CAPTURE(key);
    const Result<Outcome>& written = *outcome++;
    REQUIRE((written && written->revision > before.revision));
  }
}

int upgrade_through_kills(Cluster& cluster) {
  int sync = 0;
  for (bool done = false; !done;) {
    REQUIRE(++sync < 200);
    NodeProcess& first_to_die = cluster.node(sync % cluster.nodes().size() + 1);
    first_to_die.launcher = die_at_sync(sync);
    for (NodeProcess& node : cluster.nodes()) node.launch();
    std::optional<Process> hurry;
    Process wait(cluster.kvctl_command({"cluster", "wait"}));
    REQUIRE(eventually([&] {
      // It fails at once while no node listens yet.
      if (!hurry || hurry->exit_code().value_or(0) != 0)
        hurry.emplace(cluster.kvctl_command({"cluster", "set", "stream-rate", "unlimited", "--timeout", "100s"}));
      return !first_to_die.running() || wait.exit_code();
    }));
    done = wait.exit_code().has_value();
    kill_at_once(cluster);
    first_to_die.launcher.clear();
  }
  for (NodeProcess& node : cluster.nodes()) node.launch();
  for (NodeProcess& node : cluster.nodes()) node.start();
  return sync;
}

}  // namespace ringkv::test
