#pragma once

#include "node/log/catch_up.hpp"
#include "node/log/courier.hpp"

// Who coordinates an arc. There is no election and no lease: any voter may take over at any time, and a survey only
// keeps it from doing so when that would cost more than it gains.

namespace ringkv {

// What a survey found.
struct Lead {
  Opinion::Role role = Opinion::Role::kNone;  // With kNone nobody coordinates, and this node may as well.
  NodeId node = NodeId::kNone;
  bool far_ahead = false;
};

// Asks the other voters, and changes nothing but this replica's promise, which it raises to theirs. Fails if nobody
// coordinates and no majority answers.
Task<Result<Lead>> survey(Replica& replica);
// Answers one.
Task<Message> give_opinion(Replica& replica, Survey request);

// L4. The term that it returns has appended its opening entry, which may not be committed yet.
Task<Result<TermPtr>> take_over(Replica& replica, CatchUp& catch_up, Courier& courier);

}  // namespace ringkv
