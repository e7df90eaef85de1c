#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "common/base/crossing.hpp"
#include "node/activity/profile.hpp"
#include "node/lead/shard.hpp"
#include "node/log/lag.hpp"
#include "node/messages/announcer.hpp"

namespace ringkv {

// One thread's share of a node, as far as it outlasts the epochs. All but the counters belongs to its own loop.
struct ShardThread {
  ShardThread(const Lane& lane, const Host& host, NodeId self, data::NodeScripts& node_scripts);

  [[nodiscard]] Loop& loop() const { return env.loop; }
  [[nodiscard]] WallTime time() const { return view->time(env.loop); }
  [[nodiscard]] bool is_running() const { return shard && !paused; }
  void handle(Message&& request, Reply reply);
  // As RouterOptions::local_promise.
  [[nodiscard]] Ballot promise_at(Position position) {
    return is_running() && view->proven ? shard->promise_at(position) : Ballot{};
  }
  void set_view(ViewPtr next);
  [[nodiscard]] Weighed weigh(const Weigh& request);
  Task<Weighed> evict(Evict order);

  Env env;
  Profile profile{env.loop};
  Store store;
  Peers peers;
  ViewPtr view = std::make_shared<View>();
  ShardCounters counters;
  std::function<void(Epoch, std::vector<ArcIndex>)> on_filled;
  bool paused = false;
  ThreadScripts scripts;
  std::optional<Router> router;
  std::optional<Headroom> headroom;
  std::optional<Shard> shard;  // Of the epoch.
  RingPtr ring;
  Scope scope;
};

// A node's shard threads, and what the main loop asks of them all.
class Shards {
 public:
  struct Events {
    // These two are called on the main loop.
    std::function<void(NodeId)> other_epoch;
    std::function<void(Epoch, std::vector<ArcIndex>)> filled;
    // From a shard's router, for this node, on that shard's loop.
    std::function<void(std::size_t shard, Header, Message&&, Reply)> request;
  };

  Shards(const Host& host, NodeId self, const Events& events);

  // ---- From any thread.

  [[nodiscard]] std::size_t size() const { return threads_.size(); }
  [[nodiscard]] std::size_t index_of(LogId log) const { return log % size(); }
  // Use it only on its own loop.
  ShardThread& operator[](std::size_t index) const { return *threads_[index]; }
  [[nodiscard]] Loop& main_loop() const { return main_; }
  Pins& pins() { return pins_; }
  // It belongs to the loop of the first.
  Announcer& announcer() { return *announcer_; }

  // ---- On the main loop. Each thread hears of these calls in the order in which they are made.

  template <class Function>
  void on_thread(std::size_t index, Function function) {
    ShardThread& thread = *threads_[index];
    run_on(main_, thread.loop(), [&thread, function = std::move(function)]() mutable { function(thread); });
  }
  // Calls `function(thread, done)` on each, and returns what they give to `done`.
  template <class T, class Function>
  Task<std::vector<T>> ask_each(Function function) {
    return ringkv::ask_each<T>(main_, threads_, std::move(function));
  }
  // The same, where each says yes or no.
  template <class Function>
  Task<bool> all_agree(Function function) {
    const std::vector<int> answers = co_await ask_each<int>(function);
    co_return std::ranges::count(answers, 0) == 0;
  }

  void set_view(const ViewPtr& view);
  // The worst among them.
  Task<DiskHealth> check_disks();
  // As that last found it.
  [[nodiscard]] const DiskSpace& space() const { return space_; }
  // The sum of their count_lag(). Nothing between two epochs.
  Task<std::optional<LagCount>> count_lag(bool was_away);
  Task<bool> idle();
  void add_counters(Readings& readings) const;
  data::NodeScripts& scripts() { return scripts_; }

 private:
  Loop& main_;
  NodeId self_;
  Pins pins_;
  Interests interests_;
  data::NodeScripts scripts_;
  std::vector<std::unique_ptr<ShardThread>> threads_;
  std::optional<Announcer> announcer_;
  DiskSpace space_;
};

}  // namespace ringkv
