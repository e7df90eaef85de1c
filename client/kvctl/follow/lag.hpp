#pragma once

#include <vector>

#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/follow/bookmark.hpp"

namespace ringkv::kvctl {

// How far a follower is behind its primaries, which it shows on standard error.
class Lag {
 public:
  // Where the writes of each ended at that moment.
  void note_ends(std::vector<std::uint64_t> ends, Instant now);
  // Whether all has been applied up to the latest of those.
  bool note_applied(const std::vector<SyncPoint>& points, Instant now);

 private:
  std::vector<std::uint64_t> latest_, goal_;  // The goal is kept until it is reached, and its age is the lag.
  Instant goal_at_, spoke_at_;
  bool is_level_ = false;
  Progress progress_;
};

}  // namespace ringkv::kvctl
