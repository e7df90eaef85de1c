#pragma once

#include <map>
#include <vector>

#include "node/register/terms.hpp"

namespace ringkv {

// R10: while an arc moves, a quorum is a majority of its old replicas and a majority of its new ones.
[[nodiscard]] bool is_quorum(const Replicas& replicas, std::span<const NodeId> voters);

// The answers that counted in a round, side by side.
struct Votes {
  std::vector<NodeId> voters;
  std::vector<Message> answers;
};

// Asks an arc's replicas under a term's ballot. The node's own replica must be in every quorum, so what this node has
// written is always in its own store.
class Rounds {
 public:
  enum class Until : std::uint8_t { kQuorum, kAllWhoAreUp };

  Rounds(const Context& context, Terms& terms) : context_(context), terms_(terms) {}

  // Those in `votes` have answered already, and are not asked again.
  Task<Result<Votes>> ask(TermPtr term, const Message& request, std::size_t bytes, Until until = Until::kQuorum,
                          Votes votes = {});
  // One replica.
  Task<Result<Message>> ask_one(TermPtr term, NodeId node, Message request, std::size_t bytes = 0);
  // R5.
  Task<Status> write(TermPtr term, Entry entry);
  // R15: whether the ballot still stands, by a round that begins after this call. The gets of one turn of the loop
  // share one message to each peer, whatever their arcs.
  Task<Status> confirm(TermPtr term);

 private:
  struct Answer {
    NodeId node;
    Message message;
  };
  struct Confirmation {
    TermPtr term;
    std::vector<Inbox<Status>::Sender> waiters;
    std::vector<NodeId> voters, failed;
  };

  Task<Status> collect(TermPtr term, const Message& request, std::size_t bytes, Until until, Votes& votes);
  Task<void> confirm_waiting();
  void count(Confirmation& confirmation, NodeId node, const Ballot* promise, Cause cause);
  [[nodiscard]] Error no_quorum(const Replicas& replicas, std::span<const NodeId> voters, Cause cause) const;

  const Context& context_;
  Terms& terms_;
  std::map<std::pair<ArcIndex, Ballot>, Confirmation> unconfirmed_;
  Scope scope_;
};

}  // namespace ringkv
