#pragma once

#include <list>
#include <string>
#include <unordered_map>
#include <vector>

#include "client/router/broadcast.hpp"
#include "client/router/request_ids.hpp"
#include "client/router/ring_cache.hpp"
#include "common/net/peers.hpp"

namespace ringkv {

// More would only queue at the nodes until attempts time out, and their retries would crowd out the useful work. It is
// also below the receipts that a log keeps, so a takeover leaves no outcome unknown even if all are for one key.
inline constexpr std::size_t kMaxActiveRequests = 1024;

struct RouterOptions {
  std::vector<std::string> seeds;  // Any one live node is enough.
  Duration timeout = 5s;           // For each request, retries included. It begins again while a write makes progress.
  // Inside a node: its id and its handler, so that keys it coordinates skip the network.
  NodeId local_node = NodeId::kNone;
  Peers::Handler local_handler;
  std::size_t max_active = kMaxActiveRequests;
  Database database = 0;                 // Of execute() and stale_get().
  ClusterId cluster = ClusterId::kNone;  // If set, the nodes of any other are refused.
  std::function<WallTime()> local_time;  // Inside a node: the cluster's time, as that node knows it.
  // Inside a node: what it has promised in the log at that position, if it votes there and this thread has the log.
  std::function<Ballot(Position)> local_promise;
};

// With a public cause, and a message that is safe to print.
[[nodiscard]] Error for_users(const Error& error);

// Sends each request to the node that coordinates its key, follows ring changes, fails over clockwise and retries. It
// belongs to one loop. Its errors have only the public causes, apart from those of ask().
class Router {
 public:
  Router(Env env, RouterOptions options);

  Task<Result<Outcome>> execute(std::string key, Operation operation);
  // From one replica, with no quorum, so possibly out of date.
  Task<Result<Outcome>> stale_get(std::string key);
  // One page from one arc. Begin at Place{} and go on from `next` until that is Place::end().
  Task<Result<Scanned>> scan(Scan request);
  // The keys in as much of the spans as one log has.
  Task<Result<Counted>> count(Span span, std::vector<Span> more = {});
  // Compares the replicas of one chunk, and unless `check_only` makes them equal.
  Task<Result<Repaired>> repair(Place from, bool check_only = false);
  // A request that was refused whole ends with that refusal, and one that published messages ends once they are
  // delivered. `longer` is added to the timeout, as for a script.
  Task<Result<Transacted>> transact(Transact request, Duration longer = {});
  // One wait, of a length that the router chooses: its end is how a frozen coordinator is found out.
  Task<Result<Awaited>> await(Await request);
  // In the background.
  void stop_awaiting(Await request);

  // Any request that has a position on the ring.
  Task<Message> ask(Message request, Duration timeout);
  template <class T>
  Task<Result<T>> ask_for(Message request, Duration timeout) {
    co_return expect<T>(co_await ask(std::move(request), timeout));
  }

  // For a process that is ending. No write's timeout begins again so as to reach past that time.
  void finish_by(Instant time) { finish_by_ = time; }

  // Fetches the ring and the gossip state now. Requests do this by themselves whenever they need to.
  Task<Status> refresh() { return cache_.refresh(env_.loop.now() + options_.timeout); }
  void refresh_soon() { cache_.refresh_soon(); }
  void learn(const Description& description) { cache_.learn(description); }

  // Null until a refresh or a request has succeeded.
  [[nodiscard]] const RingPtr& ring() const { return cache_.ring(); }
  // Who coordinated that log of ring() when it last heard, or else its first replica.
  [[nodiscard]] NodeId coordinator_of(LogId log) const;
  [[nodiscard]] bool behind() const { return cache_.behind(); }
  [[nodiscard]] const GossipState& gossip_state() const { return cache_.gossip_state(); }
  // The cluster's, whatever this machine's clock says.
  [[nodiscard]] WallTime time() const { return options_.local_time ? options_.local_time() : cache_.time(); }
  [[nodiscard]] const RouterOptions& options() const { return options_; }
  [[nodiscard]] Env env() const { return env_; }
  Peers& peers() { return peers_; }
  [[nodiscard]] std::uint64_t id() const { return id_; }
  Broadcaster& broadcaster() { return broadcaster_; }

 private:
  class Request;

  void note_coordinator(LogId log, NodeId node);

  Env env_;
  RouterOptions options_;
  Peers peers_;
  RingCache cache_;
  std::uint64_t id_;
  RequestIds ids_;
  std::unordered_map<LogId, NodeId> coordinators_;  // Those that are not their log's first replica,
  Epoch coordinators_epoch_ = 0;                    // in this epoch.
  std::size_t active_ = 0;
  Instant finish_by_ = Instant::max();
  std::list<Request*> waiting_;  // For their turn to be sent.
  std::list<Request*> parked_;   // Each Await, which takes no turn.
  Broadcaster broadcaster_{*this};
  Scope scope_;
};

}  // namespace ringkv
