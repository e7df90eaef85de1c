#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "common/net/peers.hpp"

namespace ringkv {

class Router;

// What those answers to a Publish or a Census come to.
[[nodiscard]] Subscribers sum_of(const std::vector<Message>& answers, std::size_t counts);
[[nodiscard]] inline Error too_few_reached() {
  return {Cause::kUnknown, "too few nodes were reached, so some subscribers may not get the message"};
}

// Sends a request that a Relay can hold to some members or all. It belongs to its router's loop.
//
// A member that does not answer promptly is also sent the request through a few others, so it may get several copies.
// One that no route reaches is passed over. If it has thereby missed a message, the publisher and all who did answer
// keep telling it so, and once it hears it closes its subscribers. So a subscriber gets every acknowledged message or
// loses its connection, even if the publisher is gone by then (M3).
class Broadcaster {
 public:
  struct Round {
    std::vector<NodeId> reached, passed_over;
    std::vector<Message> answers;   // Of those reached.
    std::vector<NodeId> timed_out;  // Among those passed over. The others are not running, or have refused.
  };

  explicit Broadcaster(Router& router) : router_(router) {}

  // Neither waits again for a member that has timed out, until that answers.
  Task<Result<Round>> ask_all(Message request);
  Task<Round> ask(std::vector<NodeId> nodes, Message request);
  // For a request that release 2 does not know. Before the gate it passes all of them over.
  Task<Round> ask_others(RingPtr ring, Message request);
  // The answers of all, added up.
  Task<Result<Subscribers>> count(Census request);

  // Numbers the request, and waits for each of those members. Call pass_over() for any that it does not reach.
  Task<Round> publish_to(std::vector<NodeId> nodes, Publish request);
  // Sees to it that they will close their present subscribers. Unless it is `committed`, it does nothing and returns
  // false if it reaches no majority, or one node that is cut off would cost all the others their subscribers.
  Task<bool> pass_over(std::vector<NodeId> nodes, bool committed);

  // Before the gate, nobody knows where the subscribers are. This goes to all members, and returns how many got each.
  Task<Result<std::vector<std::uint64_t>>> publish_to_all(std::vector<Published> messages, bool committed);
  // The same for the messages that a transaction's home has handed back. It puts their counts in the replies.
  Task<void> publish_for(Transacted& result);

  // ---- What a node does for other senders.

  void relay(Relay request, Peers::OnAnswer on_answer);
  void pass_on(const std::vector<Missed>& missed);

 private:
  using Request = std::shared_ptr<const Message>;

  struct Delivery {
    NodeId node = NodeId::kNone;
    Message answer;
    Duration took{};
  };
  // A member that has been passed over.
  struct Absentee {
    std::optional<Instant> missed;  // When it last missed a message, until it has heard of that.
    bool silent = false;            // Nobody waits for it, until it answers again.
  };

  Message numbered(Publish request);
  Task<void> send(std::vector<NodeId> nodes, Request request, bool waits_for_silent, Round& round);
  Task<Delivery> reach(NodeId node, Request request);
  std::vector<NodeId> relays_to(NodeId node);

  void note_silent(const Round& round);
  void note_absent(NodeId node, Absentee news);
  Task<void> keep_telling(NodeId node);
  Task<void> tell(NodeId node, Absentee& absentee);

  [[nodiscard]] std::vector<Missed> all_missed() const;
  [[nodiscard]] bool is_member(NodeId node) const;
  [[nodiscard]] bool has_majority(const Round& round) const;
  [[nodiscard]] Loop& loop() const;

  Router& router_;
  std::uint64_t last_serial_ = 0;
  std::set<std::uint64_t> unfinished_;  // The serials that are being delivered.
  std::map<NodeId, Absentee> absentees_;
  Scope scope_;
};

}  // namespace ringkv
