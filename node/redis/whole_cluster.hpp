#pragma once

#include <deque>
#include <map>

#include "node/base/host.hpp"
#include "node/redis/words.hpp"

// Commands about connections and the slow log, which every node runs on its own. The node that is asked checks the
// arguments, and adds the answers up. A node that does not answer is left out, and before the gate so are all others.

namespace ringkv::redis {

struct Service;
struct Session;

// What one node does for such a command. whole_cluster.cpp lists them.
using NodePart = Task<ClientsControlled>(Service&, ControlClients);

// If `one_is_enough`, the others are asked only if this node counts nothing.
Task<ClientsControlled> run_on_every_node(Session& session, Args args, bool one_is_enough = false);

// Runs those that other nodes send. One thread of a listener takes them all, so that it knows a repeat.
class RemoteCommands {
 public:
  explicit RemoteCommands(Service& service) : service_(service) {}

  void serve(ControlClients order, Host::OnControlled done);

 private:
  using Id = std::pair<std::int64_t, std::uint64_t>;
  struct Outcome {
    Instant began;
    std::optional<std::int64_t> count;
    std::vector<Host::OnControlled> waiting;
  };

  Service& service_;
  std::map<Id, Outcome> outcomes_;
  std::deque<Id> by_age_;
  Scope scope_;
};

}  // namespace ringkv::redis
