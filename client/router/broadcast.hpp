#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "common/net/peers.hpp"

namespace ringkv {

class Router;

// Sends a Publish, a Census or a ControlScripts to every member. It belongs to its router's loop.
//
// A member that does not answer promptly is also sent the request through a few others, so it may get several copies.
// One that no route reaches is passed over. If it has thereby missed a message, the publisher and all who did answer
// keep telling it so, and once it hears it closes its subscribers. So a subscriber gets every acknowledged message or
// loses its connection, even if the publisher is gone by then.
class Broadcaster {
 public:
  explicit Broadcaster(Router& router) : router_(router) {}

  // The answers of the members that it reaches.
  Task<Result<std::vector<Message>>> ask_all(Message request);
  // Those answers, added up.
  Task<Result<Subscribers>> count(Census request);
  // Returns how many subscribers got each. Unless it reaches a majority of the members it ends with Cause::kUnknown, or
  // one node that is cut off would cost all the others their subscribers.
  Task<Result<std::vector<std::uint64_t>>> publish(std::vector<Published> messages);
  // Publishes the messages of a committed transaction, and puts their counts in its replies.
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
  struct Round {
    std::vector<Message> answers;
    std::vector<NodeId> reached, passed_over;
    std::vector<NodeId> timed_out;  // Among those passed over.
  };
  // A member that has been passed over.
  struct Absentee {
    std::optional<Instant> missed;  // When it last missed a message, until it has heard of that.
    bool silent = false;            // Nobody waits for it, until it answers again.
  };

  Task<Result<std::vector<std::uint64_t>>> deliver(std::vector<Published> messages, bool committed);
  Task<Result<Round>> send_to_all(Message request);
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
