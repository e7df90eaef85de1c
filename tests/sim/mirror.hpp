#pragma once

#include <map>
#include <memory>
#include <string>

#include "client/router/change_reader.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

inline constexpr const ClusterSetting& kHistoryMs = cluster_setting("history");

// A reader of the history that keeps a copy of all keys: a backup, and then the changes. The run fails if the copy is
// not what a backup at a later cut has (H1 and H2), or if it is told of a gap for which there is no reason (H3).
class Mirror {
 public:
  explicit Mirror(Cluster& cluster) : cluster_(cluster), client_(cluster.connect()) {}

  // Turns the history on, and goes on reading and comparing in the background.
  void start();
  // Once the faults have stopped: compares one last time.
  void check();

  // Applies the changes up to a new cut.
  Task<Status> follow();
  // The same up to a backup's instant, and compares. If it has no copy, it begins with that backup.
  Task<Status> compare();
  [[nodiscard]] bool has_copy() const { return copy_ != nullptr; }
  [[nodiscard]] std::string value_of(const KeyName& key) const { return copy_->call({"GET", key.name}, key.database); }

  bool expects_gaps = false;  // The history is short, or is turned off now and then.

 private:
  using Contents = std::map<KeyName, std::string>;  // Each key's deadline, and its reply to DUMP.

  Task<void> keep_following();
  Task<Status> advance_to(HistoryCursor to);
  void begin_with(const Contents& contents, HistoryCursor cursor);
  [[nodiscard]] Contents contents_of_copy() const;

  Cluster& cluster_;
  World& world_ = cluster_.world;
  Client& client_;
  std::unique_ptr<test::MemoryStore> copy_;
  HistoryCursor cursor_;
  bool stopped_ = false, running_ = false;
};

}  // namespace ringkv::sim
