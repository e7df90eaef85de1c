#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/net/peers.hpp"

namespace ringkv {

// Whether the other side has said no, so that asking again is of no use.
[[nodiscard]] inline bool is_refusal(Cause cause) {
  return cause == Cause::kInvalid || cause == Cause::kForeign || cause == Cause::kDenied;
}

// An id as `kvctl status` prints it. An empty text is ClusterId::kNone.
Result<ClusterId> parse_cluster_id(std::string_view text);

// What a client knows of its cluster: the ring, the addresses and the time. It keeps `peers` up to date with them.
//
// It serves one cluster for life: `cluster`, or if that is kNone the one that the seeds agree on. While they disagree
// it has no ring, and a refresh fails with Cause::kForeign.
class RingCache {
 public:
  RingCache(Env env, Peers& peers, std::vector<std::string> seeds, NodeId local_node, Duration timeout,
            ClusterId cluster);

  // Asks several nodes at once, so that a silent one costs nothing, and ends with the first good answer. Only
  // the choice of a cluster waits a little for the rest.
  Task<Status> refresh(Instant deadline);
  // The same in the background, unless one has just been made.
  void refresh_soon();
  void learn(const Description& description);

  [[nodiscard]] const RingPtr& ring() const { return ring_; }
  [[nodiscard]] const GossipState& gossip_state() const { return gossip_state_; }
  // Some node has answered from a later epoch than the ring's.
  [[nodiscard]] bool behind() const { return !ring_ || ring_->epoch() < newest_epoch_; }
  // As a node told it, so that a client whose own is wrong still makes ids that are accepted.
  [[nodiscard]] WallTime time() const;

 private:
  Task<void> fetch();
  Task<Status> meet_seeds();
  Task<Status> ask_around();
  [[nodiscard]] Duration describe_timeout() const;
  [[nodiscard]] std::vector<NodeId> members_to_ask();

  Env env_;
  Peers& peers_;
  std::vector<std::string> seeds_;
  NodeId local_node_;
  Duration timeout_;

  RingPtr ring_;
  GossipState gossip_state_;
  std::map<NodeId, std::uint64_t> lives_;  // Of the statuses that the addresses came from.
  WallTime time_told_;
  Instant told_at_;
  Epoch newest_epoch_ = 0;
  NodeId newest_node_ = NodeId::kNone;

  bool fetching_ = false;
  Instant next_background_fetch_;
  std::vector<Inbox<Status>::Sender> waiters_;
  Scope scope_;
};

}  // namespace ringkv
