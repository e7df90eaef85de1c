#include "tests/sim/machine.hpp"

#include <algorithm>
#include <deque>

#include "node/server/redis_front.hpp"

namespace ringkv::sim {

struct Machine::Process {
  std::deque<FakeLoop> loops;  // The first is the main one.
  std::deque<Random> randoms;
  std::deque<FakeNetwork> networks;
  std::deque<FakeWorker> writers, appliers, readers;
  std::vector<Thread*> threads;
  std::vector<FakeLoop*> shard_loops;
  Security security;
  users::Roster roster{security, [](Severity, const std::string&) {}};
};

Machine::Machine(World& world, Fabric& fabric, Tcp& tcp, NodeOptions node_options, Hooks hooks)
    : options(std::move(node_options)),
      disk(world.random),
      world_(world),
      fabric_(fabric),
      tcp_(tcp),
      site_(fabric.add_site(options.name)),
      hooks_(std::move(hooks)) {}

Machine::~Machine() = default;

Lane Machine::add_lane(bool own_loop) {
  Process& process = *processes_.back();
  if (own_loop) {
    FakeLoop& loop = process.loops.emplace_back(world_.scheduler, world_.random, skew, wake);
    process.threads.push_back(&loop.thread());
    process.randoms.emplace_back(world_.random.next());
    process.networks.emplace_back(fabric_, site_, loop);
  }
  for (std::deque<FakeWorker>* workers : {&process.writers, &process.appliers, &process.readers}) {
    const Lag& lag = workers == &process.writers && sync_lag ? *sync_lag : disk.health.lag;
    process.threads.push_back(&workers->emplace_back(world_.scheduler, world_.random, lag).thread());
  }
  const Env env{process.loops.back(), process.randoms.back(), process.networks.back()};
  return {env, process.writers.back(), process.appliers.back(), process.readers.back()};
}

Host Machine::make_host() {
  processes_.push_back(std::make_unique<Process>());
  Host host{.engine = disk, .main = add_lane(true)};
  for (std::size_t i = 0; i < shards; ++i) {
    host.shards.push_back(add_lane(shards > 1));
    processes_.back()->shard_loops.push_back(&processes_.back()->loops.back());
  }
  host.log = [this](Severity severity, const std::string& line) {
    world_.trace(name(), "log: " + line);
    if (severity != Severity::kDebug) log_ += line + '\n';
  };
  host.exit = [this](Exit exit) { begin_stop(std::move(exit)); };
  host.topology_changed = [this] {
    if (redis_) redis_->note_topology();
  };
  host.subscribers = [this](std::size_t shard, Message&& request, Host::OnSubscribers done) {
    redis_ ? redis_->reach_subscribers(shard, std::move(request), std::move(done)) : done({});
  };
  return host;
}

void Machine::open_listener(const Host& host) {
  const redis::ServerOptions settings{.self = id_,
                                      .address = name(),
                                      .security = processes_.back()->security,
                                      .roster = processes_.back()->roster,
                                      .vitals = host.vitals,
                                      .scripts = node_->scripts(),
                                      .script_timeout = options.scripts.timeout};
  std::vector<RedisFront::Shard> fronts;
  for (const Lane& lane : host.shards) {
    fronts.push_back({lane.env, std::bind_front(&Node::handle, node_.get(), fronts.size())});
  }
  redis_ = std::make_unique<RedisFront>(*node_, host.main.env.loop, fronts, settings, host.log);
  takes_connections_ = true;
}

std::unique_ptr<FakeStream> Machine::dial(Tcp::Endpoint from) {
  if (!takes_connections_) return nullptr;
  const std::vector<FakeLoop*>& loops = processes_.back()->shard_loops;
  const std::size_t shard = world_.random.below(loops.size());
  return tcp_.connect(from, {site_, *loops[shard]}, std::bind_front(&RedisFront::accept, redis_.get(), shard));
}

void Machine::start() {
  if (running()) return;
  world_.trace(name(), "starts at " + options.address);
  exit_.reset();
  told_to_stop_ = false;
  options.seeds = hooks_.seeds();
  const Host host = make_host();
  Result<std::unique_ptr<Node>> opened = Node::open(host, options);
  Process& process = *processes_.back();
  if (!opened) {
    for (Thread* thread : process.threads) thread->ended = true;
    world_.trace(name(), "cannot open: " + opened.error().message);
    if (opened.error().cause == Cause::kInvalid) on_exit({Exit::Kind::kRefused, opened.error().message});
    return;
  }
  node_ = std::move(*opened);
  id_ = node_->id();
  notice_ring();
  process.loops.front().thread().after_each_job = [this] { notice_ring(); };
  listening_at_ = options.address;
  fabric_.listen(listening_at_, {site_, process.shard_loops, id_, std::bind_front(&Node::handle, node_.get())});
  if (serves_redis) open_listener(host);
}

void Machine::notice_ring() {
  if (RingPtr ring = node_->ring(); ring != ring_) {
    ring_ = std::move(ring);
    if (ring_) hooks_.on_new_ring(*this);
  }
}

void Machine::end_process(bool power_cut) {
  if (!running()) return;
  world_.trace(name(), "ends");
  for (Thread* thread : processes_.back()->threads) thread->ended = true;
  tcp_.close_all(site_, power_cut);
  takes_connections_ = false;
  stopping_.reset();
  redis_.reset();
  node_.reset();
  fabric_.close(listening_at_, !power_cut);
  disk.recover(power_cut);
}

// The node may ask while it is being opened.
void Machine::begin_stop(std::optional<Exit> exit) {
  if ((!running() && !exit) || std::exchange(told_to_stop_, true)) return;
  processes_.back()->loops.front().post([this, exit = std::move(exit)] { stopping_.emplace().spawn(wind_down(exit)); });
}

// In the order in which kvnode does it.
Task<void> Machine::wind_down(std::optional<Exit> exit) {
  node_->announce_stop();
  takes_connections_ = false;
  if (redis_) co_await redis_->stop();
  if (!exit) co_await node_->hand_over();
  soon([this, exit] { exit ? on_exit(*exit) : kill(); });
}

void Machine::wipe() {
  cut_power();
  disk.wipe();
  id_ = NodeId::kNone;
  ring_ = nullptr;
  exit_.reset();
}

void Machine::on_exit(Exit exit) {
  world_.trace(name(), "exits: " + exit.message);
  kill();
  if (exit.kind == Exit::Kind::kReopen) {
    world_.count(Fault::kRejoin, name());
    return start();
  }
  exit_ = std::move(exit);
  hooks_.on_exit(*this);
}

// The wait lets the last answers out, as closing a socket does.
void Machine::soon(Job job) {
  world_.after(1ms, [main = &processes_.back()->loops.front().thread(), job = std::move(job)] {
    if (!main->ended) job();
  });
}

Status Machine::ready() const { return running() ? node_->ready() : Error{Cause::kUnreachable, "not running"}; }

void Machine::pause(Thread& thread, Duration duration) {
  thread.paused_until = std::max(thread.paused_until, world_.now() + duration);
}

void Machine::freeze(Duration duration) {
  if (!running()) return;
  for (Thread* thread : processes_.back()->threads) pause(*thread, duration);
}

void Machine::stall_one_thread(Duration duration) {
  if (!running()) return;
  const std::vector<Thread*>& threads = processes_.back()->threads;
  pause(*threads[world_.random.below(threads.size())], duration);
}

void Machine::hang_disk(Duration duration, bool reads_too) {
  if (!running()) return;
  for (FakeWorker& writer : processes_.back()->writers) pause(writer.thread(), duration);
  if (!reads_too) return;
  for (FakeWorker& applier : processes_.back()->appliers) pause(applier.thread(), duration);
  for (FakeWorker& reader : processes_.back()->readers) pause(reader.thread(), duration);
}

}  // namespace ringkv::sim
