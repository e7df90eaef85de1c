#pragma once

#include "node/log/catch_up.hpp"
#include "node/log/replicator.hpp"

// Who coordinates a log. There is no election and no lease: any voter may take over at any time, and FindLeader only
// keeps it from doing so when that would cost more than it gains.

namespace ringkv {

// What FindLeader found.
struct Lead {
  LeaderHint::Role role = LeaderHint::Role::kNone;  // With kNone nobody coordinates, and this node may as well.
  NodeId node = NodeId::kNone;
  bool far_ahead = false;
};

// Asks the other voters, and changes nothing but this replica's promise, which it raises to theirs. Fails if nobody
// coordinates and no majority answers.
Task<Result<Lead>> find_leader(Replica& replica);
// Answers one.
Task<Message> give_hint(Replica& replica, FindLeader request);

// Has that voter take over, whoever coordinates now.
void ask_to_take_over(const Replica& replica, NodeId node);

// L4. The term that it returns has appended its opening entry, which may not be committed yet.
Task<Result<TermPtr>> take_over(Replica& replica, CatchUp& catch_up, Replicator& replicator);

}  // namespace ringkv
