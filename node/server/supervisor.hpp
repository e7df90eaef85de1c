#pragma once

#include <string>

#include "common/base/loop.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

// Tells systemd how the node is, under a unit of Type=notify.
//
// A start ends when the node is ready, so that `systemctl restart` waits until it has caught up. But a node that lacks
// a cluster or a quorum may be waiting for the very nodes that will be started after it, and so holds nobody up for
// long.
class Supervisor {
 public:
  // Call once the node listens.
  explicit Supervisor(Instant now) : began_(now) {}

  [[nodiscard]] static bool is_listening();
  // Call often.
  void report(const Status& ready, Instant now);
  static void report_stop();

 private:
  Instant began_;
  bool started_ = false;
  std::string status_;
};

}  // namespace ringkv
