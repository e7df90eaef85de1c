#pragma once

#include <map>

#include "node/log/replica.hpp"

namespace ringkv {

// Has the arcs of one shard that a damaged file touches, or that are miscounted, fetched again from other replicas, a
// few at a time and until each has succeeded. It lives for one epoch.
class Mender {
 public:
  // `reload` begins to replace that replica's records in the region with those of that node, and must lead to
  // finished().
  using Reload = std::function<void(Replica&, NodeId source, Region)>;

  Mender(std::map<LogId, Replica>& replicas, Reload reload) : replicas_(replicas), reload_(std::move(reload)) {}

  // Call now and then with all the damage that is known. Returns how many arcs are still to be fetched.
  std::size_t mend(const std::vector<Damage>& damage);
  // Call now and then.
  void mend_miscounted();
  void finished(const Replica& replica, bool reloaded);

 private:
  struct DamagedArc {
    Instant next_try;
    std::size_t tries = 0;
    bool running = false;
  };

  void begin_some();
  void begin_one(Replica& replica, std::map<Span, DamagedArc>& arcs);

  std::map<LogId, Replica>& replicas_;
  Reload reload_;
  std::vector<std::string> files_;
  std::map<LogId, std::map<Span, DamagedArc>> damaged_;
  std::size_t running_ = 0;
  bool beginning_ = false;
};

}  // namespace ringkv
