#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "node/lead/shard.hpp"
#include "node/log/lag.hpp"

namespace ringkv {

// A node's shards. It hands each request to the shard of its arc, and from the main loop leads them through what they
// must do together.
class Shards {
 public:
  struct Events {
    // These two are called on the main loop.
    std::function<void(NodeId)> other_epoch;
    std::function<void(Epoch, std::vector<ArcIndex>)> filled;
    // From a shard's router, for this node, on that shard's loop.
    std::function<void(std::size_t shard, Header, Message&&, Reply)> request;
  };
  // What the node has read from its disk.
  struct Stock {
    RingPtr ring;
    Holdings holdings;
    bool predates_logs = false;
  };

  Shards(const Host& host, NodeId self, const NodeOptions& options, Stock stock, const Events& events);
  ~Shards();

  // ---- On the loop of that shard.
  [[nodiscard]] Header header(std::size_t shard) const;
  [[nodiscard]] WallTime time(std::size_t shard) const;
  // Whether, for all that it knows, the node votes and admits clients. Only then may it route.
  [[nodiscard]] bool serves(std::size_t shard) const;
  void route(std::size_t shard, Message&& request, Reply reply);
  Broadcaster& broadcaster(std::size_t shard);

  // ---- On the main loop.
  void route(const Ring& ring, Message request, Reply reply);
  void set_view(const ViewPtr& view);

  // The barrier between epochs, in three steps. This one stops admitting, and waits until all admitted is on disk.
  Task<void> pause();
  // What must be stored together with the ring. May be called again with another.
  std::vector<Edit> prepare(const RingPtr& ring);
  // In the ring last prepared, or else the one that the node was opened with.
  void resume();

  // Flushes what has been applied, so that the journal can begin again. False if it must be tried later.
  Task<bool> checkpoint();
  // The worst among them.
  Task<DiskHealth> check_disks();
  // The sum of their count_lag(). Nothing between two epochs.
  Task<std::optional<LagCount>> count_lag(bool was_away);
  // One step in replacing all that those files hold. Returns how many arcs are left; at 0 the files can be dropped.
  Task<std::size_t> mend(std::vector<Damage> damage);
  Task<bool> idle();
  // In all the copies that the node holds, as of about a second ago.
  [[nodiscard]] std::uint64_t keys() const;
  void add_counters(Description& description) const;
  data::NodeScripts& scripts() { return scripts_; }

 private:
  struct Thread;
  // Where a request has come in.
  struct Origin {
    Env env;
    Scope& scope;
  };

  template <class Function>
  void on_thread(std::size_t index, Function function);
  void route(const Origin& from, const Ring& ring, Message&& request, Reply reply);
  void send(Loop& from, std::size_t index, Message&& request, Reply reply);
  template <class Request>
  Task<void> scatter(Loop& from, Request request, Reply reply);
  Task<void> control_scripts(ControlScripts order, Header header, Reply reply);
  void send_pinned(const Origin& from, const Ring& ring, Message request, Reply reply);
  Task<bool> try_checkpoint();
  Task<void> keep_journal_short();

  const Host& host_;
  Loop& main_;
  NodeId self_;
  const NodeOptions options_;
  bool predates_logs_;
  Pins pins_;
  data::NodeScripts scripts_;
  std::vector<std::unique_ptr<Thread>> threads_;
  RingPtr ring_, next_ring_;
  Holdings paused_;  // Of ring_, while no shard has them.
  Handover next_;
  DiskSpace space_;
  Shared<bool> checkpoint_;
  Scope scope_;
};

}  // namespace ringkv
