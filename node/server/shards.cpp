#include "node/server/shards.hpp"

#include <numeric>

#include "common/base/crossing.hpp"
#include "node/base/probes.hpp"
#include "node/store/records.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kJournalCheckInterval = 200ms;
constexpr int kQuietChecks = 10;            // After so many with no growth, a short journal is trimmed too,
constexpr std::size_t kShortJournal = 256;  // unless it is under this fraction of the limit.

std::size_t shard_of(ArcIndex arc, std::size_t shards) { return arc % shards; }
ArcIndex arc_of(const Run& run) { return run.claim.arc; }
ArcIndex arc_of(const Claim& claim) { return claim.arc; }

}  // namespace

// What outlasts the epochs. All but the counters belongs to its own loop.
struct Shards::Thread {
  Thread(const Lane& lane, const Host& host, NodeId self, data::NodeScripts& node_scripts)
      : env(lane.env), store(lane, host.engine, host.log), peers(env), scripts{node_scripts} {
    peers.set_local(self,
                    [this](Header, Message&& request, Reply reply) { handle(std::move(request), std::move(reply)); });
  }

  [[nodiscard]] Loop& loop() const { return env.loop; }

  void handle(Message&& request, Reply reply) {
    if (shard && !paused) return shard->handle(std::move(request), std::move(reply));
    const DiskHealth disk = store.health();
    reply(peers.header(), disk.status ? Error{Cause::kWrongRing, "it is changing epoch"} : disk.status.error());
  }

  void set_view(ViewPtr next) {
    const ViewPtr before = std::exchange(view, std::move(next));
    for (const auto& [id, node] : view->nodes) {
      peers.set_address(id, node.address);
      if (router->ring()) router->peers().set_address(id, node.address);
      const bool restarted =
          before->nodes.contains(id) && (before->nodes.at(id).life != node.life || (node.up && !before->up(id)));
      if (restarted && shard && !paused) shard->logs().note_restart(id);
    }
  }

  Env env;
  Store store;
  Peers peers;
  ViewPtr view = std::make_shared<View>();
  ShardCounters counters;
  std::function<void(Epoch, std::vector<ArcIndex>)> on_filled;
  bool paused = false;
  ThreadScripts scripts;
  std::optional<Router> router;
  std::optional<Shard> shard;
  RingPtr ring;
  Scope scope;
};

template <class Function>
void Shards::on_thread(std::size_t index, Function function) {
  Thread& thread = *threads_[index];
  run_on(main_, thread.loop(), [&thread, function = std::move(function)]() mutable { function(thread); });
}

// The sender may have another number of shards, so its parts can be for any of ours.
template <class Request>
Task<void> Shards::scatter(Loop& from, Request request, Reply reply) {
  struct Share {
    std::size_t shard;
    Header header;
    Message answer;
  };
  std::vector<std::size_t> homes;
  std::map<std::size_t, Request> shares;
  for (auto& part : request.parts) {
    homes.push_back(shard_of(arc_of(part), threads_.size()));
    shares[homes.back()].parts.push_back(std::move(part));
  }
  Inbox<Share> inbox(from);
  for (auto& [index, share] : shares) {
    send(from, index, std::move(share), [shard = index, to = inbox.sender()](Header header, Message answer) {
      to(Share{shard, header, std::move(answer)});
    });
  }

  Header header;
  Acks acks{std::vector<Ack>(homes.size())};
  for (std::size_t answered = 0; answered < shares.size(); ++answered) {
    Share share = co_await inbox.next();
    header = share.header;
    const auto* theirs = std::get_if<Acks>(&share.answer);
    if (theirs == nullptr) co_return reply(header, std::move(share.answer));
    auto ack = theirs->parts.begin();
    for (std::size_t i = 0; i < homes.size(); ++i) {
      if (homes[i] == share.shard) acks.parts[i] = *ack++;
    }
  }
  reply(header, std::move(acks));
}

Shards::Shards(const Host& host, NodeId self, const NodeOptions& options, Stock stock, const Events& events)
    : host_(host),
      main_(host.main.env.loop),
      self_(self),
      options_(options),
      predates_logs_(stock.predates_logs),
      next_ring_(std::move(stock.ring)),
      next_{.holdings = std::move(stock.holdings)},
      checkpoint_(main_) {
  for (std::size_t i = 0; i < host.shards.size(); ++i) {
    Thread& thread = *threads_.emplace_back(std::make_unique<Thread>(host.shards[i], host, self, scripts_));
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
                                                    .local_time = [this, i] { return time(i); }});
  }
  scope_.spawn(keep_journal_short());
}

Shards::~Shards() = default;

Task<void> Shards::control_scripts(ControlScripts order, Header header, Reply reply) {
  const auto obey = [order](Thread& thread, const auto& done) {
    done(thread.scripts.obey(order, thread.env.loop.now()));
  };
  const std::vector<ScriptsControlled> parts = co_await ask_each<ScriptsControlled>(main_, threads_, obey);
  ScriptsControlled all;
  for (const ScriptsControlled& part : parts) {
    all.killed += part.killed;
    all.ran |= part.ran;
  }
  reply(header, all);
}

Broadcaster& Shards::broadcaster(std::size_t shard) { return threads_[shard]->router->broadcaster(); }

Header Shards::header(std::size_t shard) const { return threads_[shard]->peers.header(); }

WallTime Shards::time(std::size_t shard) const { return threads_[shard]->view->time(threads_[shard]->loop()); }

bool Shards::serves(std::size_t shard) const {
  const Thread& thread = *threads_[shard];
  return thread.ring && !thread.paused && thread.view->proven && thread.view->up(self_);
}

void Shards::route(std::size_t shard, Message&& request, Reply reply) {
  Thread& thread = *threads_[shard];
  route({thread.env, thread.scope}, *thread.ring, std::move(request), std::move(reply));
}

void Shards::route(const Ring& ring, Message request, Reply reply) {
  if (const auto* order = std::get_if<ControlScripts>(&request)) {
    return scope_.spawn(control_scripts(*order, {ring.spec().cluster, ring.epoch()}, std::move(reply)));
  }
  route({host_.main.env, scope_}, ring, std::move(request), std::move(reply));
}

// A shard that is in another epoch than `ring` refuses the request.
void Shards::route(const Origin& from, const Ring& ring, Message&& request, Reply reply) {
  Loop& loop = from.env.loop;
  if (is_about_pin(request)) return send_pinned(from, ring, std::move(request), std::move(reply));
  if (threads_.size() == 1) return send(loop, 0, std::move(request), std::move(reply));
  if (auto* runs = std::get_if<Append>(&request))
    return from.scope.spawn(scatter(loop, std::move(*runs), std::move(reply)));
  if (auto* gets = std::get_if<Confirm>(&request))
    return from.scope.spawn(scatter(loop, std::move(*gets), std::move(reply)));
  const Claim* claim = claim_of(request);
  const ArcIndex arc =
      claim != nullptr ? claim->arc : ring.whole_arc(ring.arc_at(position_of(request, ring).value_or(Position{})));
  send(loop, shard_of(arc, threads_.size()), std::move(request), std::move(reply));
}

void Shards::send(Loop& from, std::size_t index, Message&& request, Reply reply) {
  Thread& thread = *threads_[index];
  if (&thread.loop() == &from) return thread.handle(std::move(request), std::move(reply));
  thread.loop().post_remote(
      [&thread, request = std::move(request), reply = back_on(from, thread.loop(), std::move(reply))]() mutable {
        thread.handle(std::move(request), std::move(reply));
      });
}

// Any thread will do, and it need not have a shard.
void Shards::send_pinned(const Origin& from, const Ring& ring, Message request, Reply reply) {
  Thread& thread = *threads_[from.env.random.below(threads_.size())];
  reply = back_on(from.env.loop, thread.loop(), std::move(reply));
  run_on(from.env.loop, thread.loop(),
         [this, &thread, placement = ring.spec().placement, request = std::move(request), reply]() mutable {
           thread.scope.spawn(
               then(serve_pinned(pins_, thread.store, thread.loop(), placement, options_.limits, std::move(request)),
                    [&thread, reply](Message answer) { reply(thread.peers.header(), std::move(answer)); }));
         });
}

void Shards::set_view(const ViewPtr& view) {
  for (std::size_t i = 0; i < threads_.size(); ++i) on_thread(i, [view](Thread& thread) { thread.set_view(view); });
}

Task<void> Shards::pause() {
  const auto close = [](Thread& thread, const auto& done) {
    if (!thread.shard || std::exchange(thread.paused, true)) return done({});
    thread.shard->close(done);
  };
  std::vector<Holdings> shares = co_await ask_each<Holdings>(main_, threads_, close);
  for (Holdings& share : shares) paused_.merge(share);
}

std::vector<Edit> Shards::prepare(const RingPtr& ring) {
  next_ring_ = ring;
  next_ = hand_over(paused_, ring_ ? ring_->epoch() : 0, *ring, self_);
  return std::move(next_.edits);
}

void Shards::resume() {
  ring_ = next_ring_;
  paused_.clear();
  std::vector<Holdings> shares(threads_.size());
  for (auto& [arc, holding] : next_.holdings) shares[shard_of(arc, shares.size())][arc] = std::move(holding);
  // Not in the barrier, since it reads them all. One that the node gains again must be left alone.
  std::erase_if(next_.dropped, [this](const Span& span) {
    return std::ranges::any_of(ring_->moving_arcs(), [&](ArcIndex piece) {
      const auto overlaps = [&span](const Span& gained) { return !(gained & span).empty(); };
      return contains(ring_->replicas(piece).gaining, self_) &&
             std::ranges::any_of(ring_->arc(piece).spans(), overlaps);
    });
  });
  on_thread(0, [dropped = std::exchange(next_, {}).dropped](Thread& thread) {
    for (const Span& span : dropped) {
      thread.store.apply(
          [span](Engine& engine) { return std::ignore = erase_shared_deadlines(engine, span), Status::ok(); }, 0,
          nullptr);
    }
  });
  for (std::size_t i = 0; i < threads_.size(); ++i) {
    on_thread(i, [this, ring = ring_, share = std::move(shares[i])](Thread& thread) mutable {
      thread.peers.set_header({ring->spec().cluster, ring->epoch()});
      const auto on_filled = [&thread, epoch = ring->epoch()](std::vector<ArcIndex> arcs) {
        thread.on_filled(epoch, std::move(arcs));
      };
      thread.paused = false;
      thread.ring = ring;
      thread.router->refresh_soon();
      thread.shard.emplace(Context{thread.env, self_, ring, thread.view, thread.peers, thread.store, options_,
                                   threads_.size(), predates_logs_, thread.counters, on_filled},
                           *thread.router, thread.scripts, pins_, std::move(share));
    });
  }
}

Task<bool> Shards::checkpoint() { return checkpoint_.join(try_checkpoint()); }

Task<bool> Shards::try_checkpoint() {
  Engine& engine = host_.engine;
  auto rotate = [&engine] { return engine.journal().rotate(); };
  const Result<std::uint64_t> file = co_await offload(main_, host_.main.applier, std::move(rotate));
  if (!file || !ring_) co_return false;
  // Each shard hears of this and of the barriers in the same order, so all that take part are in this epoch.
  const Epoch epoch = ring_->epoch();
  const auto restate = [](Thread& thread, const auto& done) {
    if (thread.paused) return done(0);
    thread.shard->logs().checkpoint([done](bool whole) { done(whole ? 1 : 0); });
  };
  const std::vector<int> whole = co_await ask_each<int>(main_, threads_, restate);
  if (std::ranges::min(whole) == 0) co_return false;
  auto finish = [&engine, epoch, file = *file] { return finish_checkpoint(engine, epoch, file); };
  const Status finished = co_await offload(main_, host_.main.applier, std::move(finish));
  if (finished) reached(Path::kCheckpoint);
  co_return static_cast<bool>(finished);
}

Task<void> Shards::keep_journal_short() {
  const std::size_t limit = options_.limits.journal_bytes;
  std::uint64_t seen = 0, restated = 0;
  bool owed = false;
  for (int quiet = 0;; co_await sleep(main_, kJournalCheckInterval)) {
    const std::uint64_t bytes = host_.engine.journal().bytes();
    quiet = std::exchange(seen, bytes) == bytes ? quiet + 1 : 0;
    const std::uint64_t grown = bytes - std::min(bytes, restated);
    const std::uint64_t most = quiet >= kQuietChecks ? limit / kShortJournal + 1 : limit;
    if (!owed && grown < std::min(most, space::journal_bytes(space_))) continue;
    owed = !co_await checkpoint() && ring_;
    restated = host_.engine.journal().bytes();
    if (owed) co_await sleep(main_, kQuietChecks * kJournalCheckInterval);
  }
}

Task<DiskHealth> Shards::check_disks() {
  const auto check = [](Thread& thread, const auto& done) {
    thread.store.check();
    done(thread.store.health());
  };
  const std::vector<DiskHealth> disks = co_await ask_each<DiskHealth>(main_, threads_, check);
  const DiskHealth worst = std::ranges::max(disks, {}, [](const DiskHealth& disk) { return !disk.status; });
  space_ = worst.space;
  co_return worst;
}

Task<std::optional<LagCount>> Shards::count_lag(bool was_away) {
  const auto count = [was_away](Thread& thread, const auto& done) {
    if (!thread.shard || thread.paused) return done(std::nullopt);
    done(ringkv::count_lag(thread.shard->logs().replicas(), was_away));
  };
  const std::vector<std::optional<LagCount>> shares =
      co_await ask_each<std::optional<LagCount>>(main_, threads_, count);
  LagCount sum;
  for (const std::optional<LagCount>& share : shares) {
    if (!share) co_return std::nullopt;
    sum.arcs += share->arcs;
    for (const auto& [node, arcs] : share->behind) sum.behind[node] += arcs;
  }
  co_return sum;
}

Task<std::size_t> Shards::mend(std::vector<Damage> damage) {
  const RingPtr ring = ring_;
  const auto step = [damage](Thread& thread, const auto& done) {
    done(thread.shard && !thread.paused ? thread.shard->logs().mend(damage) : 1);
  };
  const std::vector<std::size_t> arcs = co_await ask_each<std::size_t>(main_, threads_, step);
  if (const std::size_t left = std::reduce(arcs.begin(), arcs.end()); left > 0 || ring != ring_)
    co_return std::max<std::size_t>(left, 1);

  // The files may also hold the erases of arcs that have been handed over, and the marks, which a checkpoint rewrites.
  std::vector<Edit> edits;
  for (ArcIndex arc = 0; arc < ring->arc_count(); ++arc) {
    if (contains(ring->replicas(arc).all, self_)) continue;
    for (const Span& span : ring->arc(arc).spans()) erase_records(span, edits);
  }
  const auto erase = [edits](Thread& thread, const auto& done) {
    if (thread.paused) return done(0);
    thread.store.apply([edits](Engine& engine) { return engine.write(edits, false); }, 0, [done] { done(1); });
  };
  const std::vector<int> erased = co_await ask_each<int>(main_, threads_, erase);
  // Twice, since the first may only join one that began too early.
  bool stored = std::ranges::min(erased) == 1;
  for (int i = 0; i < 2 && stored; ++i) stored = co_await checkpoint();
  co_return stored&& ring == ring_ ? 0 : 1;
}

Task<bool> Shards::idle() {
  const auto count = [](Thread& thread, const auto& done) { done(!thread.shard || thread.shard->idle() ? 0 : 1); };
  const std::vector<int> busy = co_await ask_each<int>(main_, threads_, count);
  co_return std::ranges::max(busy) == 0;
}

std::uint64_t Shards::keys() const {
  std::uint64_t keys = 0;
  for (const auto& thread : threads_) keys += thread->counters.keys;
  return keys;
}

void Shards::add_counters(Description& description) const {
  for (const auto& thread : threads_) {
    description.streamed_in_keys += thread->counters.streamed_in_keys;
    description.streamed_in_bytes += thread->counters.streamed_in_bytes;
    description.arcs_in_transactions += thread->counters.arcs_in_transactions;
    description.arcs_to_upgrade += thread->counters.arcs_to_upgrade;
  }
}

}  // namespace ringkv
