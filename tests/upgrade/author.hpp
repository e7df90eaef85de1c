#pragma once

#include <fmt/core.h>

#include <fstream>

#include "tests/support/catch.hpp"
#include "tests/support/releases.hpp"
#include "tests/upgrade/old_cluster.hpp"

// What make_release2.cpp writes its fixtures with.

namespace ringkv::test {

// Few arcs keep the files small. No other test listens on these hosts, which the directories will remember.
inline ClusterOptions on_release2(const Words& launcher = {}) {
  return {.init_flags = {"--vnodes", "8"},
          .prepare =
              [launcher](NodeProcess& node) {
                node.host = "127.71.0." + node.name.substr(4);
                node.launcher = launcher;
              },
          .programs = release2_programs()};
}

// Writes strings, and keeps a ledger of what was acknowledged.
class Author {
 public:
  static constexpr int kKeys = 120;
  static constexpr WallTime kFarOff{std::chrono::sys_days(std::chrono::year(2200) / 1 / 1)};

  explicit Author(const Cluster& cluster, Ledger ledger = {})
      : client_({cluster.addresses(), 60s}), ledger_(std::move(ledger)) {}

  void write_keys() {
    for (int i = 0; i < kKeys; ++i) {
      for (int again = 0; again <= i % 3; ++again)
        put(fmt::format("key:{}", i), i % 4 == 0 ? kFarOff + i * 1s : WallTime());
    }
  }

  // Every kind of change that a replica can miss.
  void change_keys() {
    for (int i = 0; i < kKeys; ++i) {
      const std::string key = fmt::format("key:{}", i);
      if (i % 7 == 0) put(key, {});
      if (i % 7 == 1) put(key, kFarOff - i * 1s);
      if (i % 7 == 2) put(fmt::format("new:{}", i), {});
      if (i % 7 == 3) forget(key, Operation::del());
      if (i % 14 == 4) forget(key, Operation::put("brief", {}, Expiry::after(1s)));
    }
  }

  void look_up(const std::string& key) { ledger_[key] = Acknowledged::found(run(key, Operation::get())); }

  // Kills the nodes at one instant, and keeps their data without the files that describe this machine.
  void keep(Cluster& cluster, const std::filesystem::path& fixture) const {
    kill_at_once(cluster);
    for (NodeProcess& node : cluster.nodes()) {
      std::filesystem::create_directories(fixture / node.name);
      for (const std::filesystem::directory_entry& file : std::filesystem::directory_iterator(node.data_dir)) {
        const std::string name = file.path().filename();
        if (!name.starts_with("LO") && !name.starts_with("OPTIONS") && name != "RESERVE")
          std::filesystem::copy(file, fixture / node.name);
      }
    }
    std::ofstream(fixture / "keys.txt") << to_text(ledger_);
  }

 private:
  Outcome run(const std::string& key, Operation operation) {
    const Result<Outcome> outcome = client_.execute(key, std::move(operation));
    REQUIRE((outcome && outcome->ok()));
    return *outcome;
  }
  void put(const std::string& key, WallTime deadline) {
    const std::string value = random_text(random_, 24);
    const Outcome outcome =
        run(key, Operation::put(value, {}, deadline == WallTime() ? Expiry() : Expiry::at(deadline)));
    ledger_[key] = {outcome.revision, deadline.time_since_epoch().count(), value};
  }
  void forget(const std::string& key, Operation operation) {
    ledger_[key] = {run(key, std::move(operation)).revision, 0, std::string(Acknowledged::kGone)};
  }

  Client client_;
  Random random_{1};
  Ledger ledger_;
};

inline std::filesystem::path emptied(const std::string& fixture) {
  std::filesystem::path path = fixture_file(fixture);
  std::filesystem::remove_all(path);
  std::filesystem::create_directories(path);
  return path;
}

}  // namespace ringkv::test
