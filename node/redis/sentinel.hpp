#pragma once

#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "common/base/text.hpp"
#include "common/wire/messages.hpp"

// Every node is a Sentinel, and names itself as the master. A node that has just answered is known to be alive, so
// nobody waits for a death to be noticed, and clients spread over the nodes as their lists of Sentinels do.

namespace ringkv::redis {

struct Service;

namespace sentinel {

inline constexpr std::string_view kDefaultName = "mymaster";

// A member with a Redis port.
struct Node {
  NodeId id = NodeId::kNone;
  HostPort address;
  bool up = false;
};
[[nodiscard]] std::vector<Node> nodes_of(const Description& description);
// This node, or another if it does not serve. Nothing if it is cut off, so that the client asks the next Sentinel.
[[nodiscard]] std::optional<Node> master_of(const Service& service);

// The latest names by which a listener has been asked for its master. Any thread may call it.
class Names {
 public:
  void note(const std::string& name);
  [[nodiscard]] std::vector<std::string> all() const;

 private:
  mutable std::mutex mutex_;
  std::deque<std::string> names_;
};

// Sends the clients of a node that is gone to this one, and those of this one away once it is cut off.
void note_topology(Service& service, const Description& before, bool was_cut_off);

}  // namespace sentinel
}  // namespace ringkv::redis
