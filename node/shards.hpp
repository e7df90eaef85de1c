#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "node/execute/shard.hpp"

namespace ringkv {

// A node's shards, as its main loop sees them. It is the only code that crosses between their threads: it hands each
// request to the shard of its arc, and leads them through what they must do together.
class Shards {
 public:
  // These are called on the main loop.
  struct Events {
    std::function<void(NodeId)> other_epoch;
    std::function<void(Epoch, std::vector<ArcIndex>)> filled;
    Peers::Handler request;  // From a shard's router, for this node.
  };
  // What the node has read from its disk.
  struct Stock {
    RingPtr ring;
    Holdings holdings;
    std::optional<Floor> upgraded;
  };

  Shards(const Host& host, NodeId self, const NodeOptions& options, Stock stock, const Events& events);
  ~Shards();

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
  // One step in replacing all that those files hold. Returns how many arcs are left; at 0 the files can be dropped.
  Task<std::size_t> mend(std::vector<Damage> damage);
  Task<bool> idle();
  // In all the copies that the node holds, as of about a second ago.
  [[nodiscard]] std::uint64_t keys() const;
  void add_counters(Description& description) const;
  data::NodeScripts& scripts() { return scripts_; }

 private:
  struct Thread;

  template <class Function>
  void on_thread(std::size_t index, Function function);
  template <class... Arguments>
  std::function<void(Arguments...)> back_on_main(std::size_t index, std::function<void(Arguments...)> callback);
  template <class T, class Function>
  Task<std::vector<T>> ask_each(Function function);
  void send(std::size_t index, Message request, Reply reply);
  template <class Request>
  Task<void> scatter(Request request, Reply reply);
  Task<void> control_scripts(ControlScripts order, Header header, Reply reply);
  void send_pinned(std::size_t index, const Ring& ring, Message request, Reply reply);
  Task<bool> try_checkpoint();
  Task<void> keep_journal_short();

  const Host& host_;
  Loop& main_;
  NodeId self_;
  const NodeOptions options_;
  std::optional<Floor> upgraded_;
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
