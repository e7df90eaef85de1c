#pragma once

#include <map>
#include <memory>
#include <vector>

#include "node/log/term.hpp"

namespace ringkv {

// Carries what a shard's terms have for their replicas. One turn of the loop makes one Append and one Confirm for each
// peer, whatever the number of logs. They travel apart, so that a read never waits for a sync.
class Replicator {
 public:
  explicit Replicator(const Context& context) : context_(context) {}

  // The term has something to send.
  void mark(Term& term);
  // The peer has shown that it works, so a pause after its last failure can end.
  void wake(NodeId node);

 private:
  // Tells a term's follower what became of one part of a message.
  struct InFlight {
    TermPtr term;
    Term::Follower* follower = nullptr;
    std::uint64_t tag = 0;  // The follower's spell for a run, and the round for a confirm.
  };
  template <class Request>
  struct Outbox {
    Request next;
    std::vector<InFlight> in_flight;
    std::size_t next_bytes = 0;
    std::size_t messages = 0, bytes = 0;  // In flight.
  };
  struct Link {
    Outbox<Append> appends;
    Outbox<Confirm> confirms;
    bool resting = false;  // After a failure.
    Duration rest{};
    std::vector<InFlight> parked;  // They have something for it, and it has no room.
  };

  void flush();
  void collect(const TermPtr& term, Term::Follower& follower);
  void add_run(const TermPtr& term, Term::Follower& follower, Link& link);
  template <class Request>
  void send(NodeId node, Outbox<Request>& outbox);
  void rest(NodeId node);
  void unpark(Link& link);

  const Context& context_;
  std::vector<TermPtr> marked_;
  std::map<NodeId, Link> links_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

}  // namespace ringkv
