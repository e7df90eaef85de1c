#include "node/server/shards.hpp"

namespace ringkv {

ShardThread::ShardThread(const Lane& lane, const Host& host, NodeId self, data::NodeScripts& node_scripts)
    : env(lane.env), store(lane, host.engine, host.log), peers(env), scripts{node_scripts} {
  peers.set_local(self,
                  [this](Header, Message&& request, Reply reply) { handle(std::move(request), std::move(reply)); });
}

void ShardThread::handle(Message&& request, Reply reply) {
  if (is_running()) return shard->handle(std::move(request), std::move(reply));
  const DiskHealth disk = store.health();
  reply(peers.header(), disk.status ? Error{Cause::kWrongRing, "it is changing epoch"} : disk.status.error());
}

void ShardThread::set_view(ViewPtr next) {
  const ViewPtr before = std::exchange(view, std::move(next));
  for (const auto& [id, node] : view->nodes) {
    peers.set_address(id, node.address);
    if (router->ring()) router->peers().set_address(id, node.address);
    const bool restarted =
        before->nodes.contains(id) && (before->nodes.at(id).life != node.life || (node.up && !before->up(id)));
    if (restarted && is_running()) shard->logs().note_restart(id);
  }
  if (view->tunables != before->tunables) headroom->set_bounds(DataBounds(view->tunables));
}

Weighed ShardThread::weigh(const Weigh& request) {
  Weighed weighed{.evicted = counters[gauge("evicted_keys")]};
  if (!is_running()) return weighed;
  weighed.epoch = ring->epoch();
  weighed.logs = shard->weigh(request);
  return weighed;
}

// It outlasts the shard, so that it answers whatever becomes of that.
Task<Weighed> ShardThread::evict(Evict order) {
  headroom->hear(order);
  const Instant deadline = loop().now() + kEvictionTurn;
  Inbox<bool> finished(loop());
  const Job done = [tell = finished.sender()] { tell(true); };
  std::size_t left = is_running() && ring->epoch() == order.epoch ? shard->evict(order.quotas, done) : 0;
  for (; left > 0 && loop().now() < deadline; --left) co_await finished.next_before(deadline);
  co_return weigh({});
}

Shards::Shards(const Host& host, NodeId self, const Events& events)
    : main_(host.main.env.loop), self_(self), interests_(self) {
  for (std::size_t i = 0; i < host.shards.size(); ++i) {
    ShardThread& thread = *threads_.emplace_back(std::make_unique<ShardThread>(host.shards[i], host, self, scripts_));
    thread.peers.on_other_epoch(
        [tell = back_on(main_, thread.loop(), events.other_epoch)](NodeId node, Epoch) { tell(node); });
    thread.on_filled = back_on(main_, thread.loop(), events.filled);
    // Always through the queue, so that no executor is entered from inside another.
    const auto to_node = [i, &loop = thread.loop(), handle = events.request](Header header, Message&& request,
                                                                             Reply reply) {
      loop.post([i, handle, header, request = std::move(request), reply = std::move(reply)]() mutable {
        handle(i, header, std::move(request), std::move(reply));
      });
    };
    thread.router.emplace(thread.env, RouterOptions{.local_node = self,
                                                    .local_handler = to_node,
                                                    .max_active = SIZE_MAX,
                                                    .local_time = [&thread] { return thread.time(); }});
    thread.headroom.emplace(*thread.router, host.shards.size(), i == 0);
  }
  const auto close = [&host](Missed missed) {
    host.subscribers(0, Publish{.missed = {missed}}, [](const Subscribers&) {});
  };
  announcer_.emplace(Post{*threads_.front()->router, interests_}, self, threads_.front()->view, close);
}

void Shards::set_view(const ViewPtr& view) {
  if (view->nodes.contains(self_)) interests_.set_life(view->nodes.at(self_).life);
  interests_.set_events(static_cast<data::EventFlags>(view->tunables[cluster_setting("notify-keyspace-events")].value));
  for (std::size_t i = 0; i < threads_.size(); ++i)
    on_thread(i, [view](ShardThread& thread) { thread.set_view(view); });
}

Task<DiskHealth> Shards::check_disks() {
  const auto check = [](ShardThread& thread, const auto& done) {
    thread.store.check();
    done(thread.store.health());
  };
  const std::vector<DiskHealth> disks = co_await ask_each<DiskHealth>(check);
  const DiskHealth worst = std::ranges::max(disks, {}, [](const DiskHealth& disk) { return !disk.status; });
  space_ = worst.space;
  co_return worst;
}

Task<std::optional<LagCount>> Shards::count_lag(bool was_away) {
  const auto count = [was_away](ShardThread& thread, const auto& done) {
    if (!thread.is_running()) return done(std::nullopt);
    done(ringkv::count_lag(thread.shard->logs().replicas(), was_away));
  };
  const std::vector<std::optional<LagCount>> shares = co_await ask_each<std::optional<LagCount>>(count);
  LagCount sum;
  for (const std::optional<LagCount>& share : shares) {
    if (!share) co_return std::nullopt;
    sum.arcs += share->arcs;
    for (const auto& [node, arcs] : share->behind) sum.behind[node] += arcs;
  }
  co_return sum;
}

Task<bool> Shards::idle() {
  return all_agree([](ShardThread& thread, const auto& done) { done(!thread.shard || thread.shard->idle()); });
}

void Shards::add_counters(Readings& readings) const {
  for (const auto& thread : threads_) readings.add(thread->counters);
}

}  // namespace ringkv
