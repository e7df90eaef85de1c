#include "tests/sim/machine.hpp"

#include <algorithm>
#include <deque>

namespace ringkv::sim {
namespace {

Task<void> hand_over(Node& node, Job done) {
  co_await node.hand_over();
  done();
}

}  // namespace

struct Machine::Process {
  std::deque<FakeLoop> loops;  // The first is the main one.
  std::deque<Random> randoms;
  std::deque<FakeNetwork> networks;
  std::deque<FakeWorker> writers, appliers, readers;
  std::vector<Thread*> threads;
};

Machine::Machine(World& world, Fabric& fabric, NodeOptions node_options, Hooks hooks)
    : options(std::move(node_options)),
      disk(world.random),
      world_(world),
      fabric_(fabric),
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
  for (std::size_t i = 0; i < shards; ++i) host.shards.push_back(add_lane(shards > 1));
  host.log = [this](Severity severity, const std::string& line) {
    world_.trace(name(), "log: " + line);
    if (severity != Severity::kDebug) log_ += line + '\n';
  };
  host.exit = [this](Exit exit) { soon([this, exit = std::move(exit)] { on_exit(exit); }); };
  return host;
}

void Machine::start() {
  if (running()) return;
  world_.trace(name(), "starts at " + options.address);
  exit_.reset();
  options.seeds = hooks_.seeds();
  Result<std::unique_ptr<Node>> opened = Node::open(make_host(), options);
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
  std::vector<FakeLoop*> loops;
  for (std::size_t i = shards > 1 ? 1 : 0; i < process.loops.size(); ++i) loops.push_back(&process.loops[i]);
  fabric_.listen(listening_at_, {site_, loops, id_, std::bind_front(&Node::handle, node_.get())});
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
  stopping_.reset();
  node_.reset();
  fabric_.close(listening_at_, !power_cut);
  disk.recover(power_cut);
}

void Machine::stop_gracefully() {
  if (!running()) return;
  processes_.back()->loops.front().post([this] {
    if (!stopping_) stopping_.emplace().spawn(hand_over(*node_, [this] { soon([this] { kill(); }); }));
  });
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
