#include "tests/sim/nemesis.hpp"

#include <algorithm>
#include <array>

namespace ringkv::sim {
namespace {

using enum Fault;

constexpr std::size_t kMaxMachines = 7;
constexpr Duration kWorstDelay = 8s;
constexpr Duration kShortestOutage = 2s;
constexpr Duration kCommandTime = 15s;
constexpr Duration kTimeToRecover = 5min;

constexpr std::array kStrikes{kPartition,   kOneWayPartition, kFreeze,        kThreadStall, kKill,     kPowerCut,
                              kBlackout,    kGracefulStop,    kAddressChange, kSlowDisk,    kHungDisk, kFullDisk,
                              kFailingDisk, kWipedDisk,       kClockJump,     kClientCrash, kJoin,     kRemoveLive,
                              kCancel,      kSetReplicas,     kRepair,        kLongOutage,  kSetLogs};

template <class... Kinds>
std::size_t one_kind_of(World& world) {
  return world.one_of({Message(Kinds{}).index()...});
}

std::size_t any_delicate_kind(World& world) {
  if (world.random.chance(0.4)) {
    return one_kind_of<Transacted, Lock, Locked, Prepare, Prepare, Done, Resolve, Resolve, GetTxnStatus, TxnStatus,
                       Flushed, Thaw, Await, Awaited, Publish, Subscribers, Announce>(world);
  }
  return one_kind_of<Execute, Executed, Append, Append, Append, Acks, Acks, Confirm, LeaderHint, RequestPromise,
                     Promise, Fetch, Fetched, Copy, Chunk, CaughtUp, ReadOld, Gossip, Propose, Vote>(world);
}

Duration any_skew(World& world) {
  const Duration most = world.one_of<Duration>({100ms, 3s, 2min, 48h, 24h * 1000});
  return world.random.up_to(2 * most) - most;
}

template <class R>
Task<void> count_if_done(World& world, Fault fault, Task<R> command) {
  world.trace("operator", name_of(fault));
  const R result = co_await command;
  if (result) {
    world.count(fault, "done");
  } else {
    world.trace("operator", result.error().during(name_of(fault)).message);
  }
}

// On scattered keys of which no history is kept.
Task<void> write_ballast(Router& router, std::size_t bytes) {
  constexpr std::size_t kKeys = 16;
  for (std::size_t i = 0; i < kKeys; ++i) {
    Transact request{.home = "ballast" + std::to_string(i)};
    const std::string value(bytes / kKeys, 'b');
    // An imported key leaves the cache early.
    const Words set{"SET", request.home, value}, imported{"LOADKEY", request.home, "0", "set", "1", value};
    request.statements.push_back({kUncheckedDatabase, i % 2 == 0 ? set : imported});
    std::ignore = co_await router.transact(std::move(request));
  }
}

}  // namespace

LogsSetting any_logs_setting(World& world) {
  return world.one_of({LogsSetting::kAuto, LogsSetting::kSpread, LogsSetting::kGathered});
}

Nemesis::Nemesis(Cluster& cluster, Workload& workload)
    : cluster_(cluster),
      world_(cluster.world),
      workload_(workload),
      interval_(world_.one_of<Duration>({300ms, 1s, 3s})),
      longest_fault_(world_.one_of<Duration>({1s, 5s, 20s})) {
  if (cluster.redis.stops_are_planned) return;
  const double share = world_.one_of({0.1, 0.25, 0.5});
  for (const Fault fault : kStrikes) {
    if (world_.random.chance(share)) faults_.push_back(fault);
  }
  // Half of all runs keep the ring busy.
  if (world_.random.chance(0.5)) faults_.insert(faults_.end(), {kJoin, kRemoveLive});
  if (world_.random.chance(0.2)) faults_.push_back(kSetLogs);
  choose_tunables();
}

bool Nemesis::enabled(Fault fault) const { return std::ranges::count(faults_, fault) > 0; }

void Nemesis::start() {
  for (Machine& machine : cluster_.machines) {
    if (!machine.running()) restart_later(machine);
  }
  if (cluster_.fabric.hides_release) open_gate_later();
  if (cluster_.redis.stops_are_planned) return restart_in_turn();
  choose_weather();
  if (world_.random.chance(0.25)) {
    wrong_clock_ = &any_machine();
    world_.count(kClockSkew, wrong_clock_->name());
    wrong_clock_->skew = any_skew(world_);
    cluster_.one_clock_is_wrong = true;
  } else if (world_.random.chance(0.25)) {
    world_.count(kClockSkew, "all");
    for (Machine& machine : cluster_.machines) machine.skew = any_skew(world_);
    for (Client& client : cluster_.clients) client.skew = any_skew(world_);
  } else if (!enabled(kClockJump)) {
    cluster_.history.expiry = {0s, 0s};
  }
  if (world_.random.chance(0.4)) lie_in_ambush();
  if (!faults_.empty()) strike_now_and_then();
}

void Nemesis::choose_tunables() {
  Router& router = cluster_.connect().router();
  const auto set = [&](const ClusterSetting& setting, std::initializer_list<std::uint64_t> values) {
    std::ignore = cluster_.require("cluster set", admin::tune(router, setting, world_.one_of(values)));
  };
  set(kEvictAfterMs, {2000, 5000, kUnlimited, kUnlimited});
  set(kStreamBytesPerSecond, {200, 2000, kUnlimited, kUnlimited});
}

void Nemesis::choose_weather() {
  Weather& weather = cluster_.fabric.weather;
  weather.loss = world_.one_of({0.0, 0.0, 0.01, 0.05, 0.2});
  weather.duplication = world_.one_of({0.0, 0.0, 0.02, 0.2});
  weather.delay = world_.one_of({0.0, 0.01, 0.1, 0.3});
  weather.worst_delay = world_.one_of<Duration>({20ms, 500ms, kWorstDelay});
  if (world_.random.chance(0.4)) weather.unlucky_kind = any_delicate_kind(world_);
}

// Or never.
void Nemesis::open_gate_later() {
  world_.count(kBeforeGate, "all");
  if (world_.random.chance(0.4)) return;
  world_.after(any_scale(world_.random, 10s), [this] {
    if (healed_ || !std::exchange(cluster_.fabric.hides_release, false)) return;
    world_.count(kGateOpened, "all");
    if (world_.random.chance(0.5)) operate(kSetLogs, any_machine());
  });
}

void Nemesis::strike_now_and_then() {
  world_.after(world_.random.up_to(interval_), [this] {
    if (healed_) return;
    strike(faults_[world_.random.below(faults_.size())], any_machine());
    strike_now_and_then();
  });
}

void Nemesis::restart_in_turn() {
  world_.after(world_.random.up_to(interval_), [this] {
    if (healed_) return;
    const auto serves = [](const Machine& machine) { return !machine.stopping() && machine.ready(); };
    if (std::ranges::all_of(cluster_.machines, serves)) strike(kRollingRestart, any_machine());
    restart_in_turn();
  });
}

// A fault at a random time seldom falls inside a round, so these are timed on one kind of message.
void Nemesis::lie_in_ambush() {
  const std::size_t kind = any_delicate_kind(world_);
  const Fault fault = world_.one_of(
      {kKill, kPowerCut, kPowerCut, kFreeze, kPartition, kOneWayPartition, kHungDisk, kJoin, kRemoveLive, kSetLogs});
  cluster_.fabric.script = [this, kind, fault, next = world_.now()](const Envelope& envelope) mutable {
    if (envelope.message.index() != kind || world_.now() < next || !world_.random.chance(0.3)) return Fate::kPass;
    next = world_.now() + world_.random.up_to(2 * interval_);
    const Site* target = world_.random.chance(0.6) ? &envelope.from : &envelope.to;
    world_.after(any_scale(world_.random, 4 * cluster_.fabric.weather.latency + 1ms), [this, fault, target] {
      const auto victim = std::ranges::find(cluster_.machines, target->name, &Machine::name);
      if (healed_ || victim == cluster_.machines.end()) return;
      world_.count(kAmbush, target->name);
      strike(fault, *victim);
    });
    return world_.one_of({Fate::kPass, Fate::kDrop});
  };
}

void Nemesis::strike(Fault fault, Machine& victim) {
  switch (fault) {
    case kPartition:
    case kOneWayPartition: partition(victim, fault == kPartition); break;
    case kClockJump: return step_clock(wrong_clock_ != nullptr ? *wrong_clock_ : victim);
    case kClientCrash: workload_.crash_one(); break;
    case kJoin: return join();
    case kRemoveLive:
    case kCancel:
    case kSetReplicas:
    case kSetLogs:
    case kRepair: return operate(fault, victim);
    default:
      if (!victim.running() || !(harm_process(fault, victim) || harm_disk(fault, victim))) return;
  }
  world_.count(fault, victim.name());
}

void Nemesis::step_clock(Machine& victim) {
  victim.skew = world_.random.chance(0.3) ? 0s : any_skew(world_);
  world_.count(kClockJump, victim.name());
}

bool Nemesis::harm_process(Fault fault, Machine& victim) {
  switch (fault) {
    case kFreeze: victim.freeze(any_duration()); return true;
    case kThreadStall: victim.stall_one_thread(any_duration()); return true;
    case kLongOutage: keep_away(victim); return true;
    case kKill: victim.kill(); break;
    case kPowerCut: victim.cut_power(); break;
    case kRollingRestart:
    case kGracefulStop: victim.stop_gracefully(); break;
    case kAddressChange:
      victim.kill();
      std::swap(victim.options.address, spare_address_);  // So the next to move takes an address that others know.
      break;
    case kBlackout:
      for (Machine& machine : cluster_.machines) {
        if (machine.running()) restart_later(machine);
        machine.cut_power();
      }
      return true;
    default: return false;
  }
  restart_later(victim);
  return true;
}

bool Nemesis::harm_disk(Fault fault, Machine& victim) {
  FakeDisk::Health& health = victim.disk.health;
  switch (fault) {
    case kHungDisk: victim.hang_disk(any_duration(), world_.random.chance(0.5)); return true;
    case kSlowDisk: health.lag = {world_.one_of<Duration>({2ms, 20ms}), 0.1, 500ms}; break;
    case kFullDisk:
      if (world_.random.chance(0.3)) {
        for (Machine& machine : cluster_.machines) fill_disk(machine);
        world_.after(any_duration(), [this] {
          for (Machine& machine : cluster_.machines) machine.disk.health.full = false;
        });
      }
      fill_disk(victim);
      break;
    case kFailingDisk:
      health.damaged = world_.random.chance(0.5);
      health.error_chance = health.damaged ? 0 : world_.one_of({0.1, 0.5, 1.0});
      break;
    case kWipedDisk:
      if (!can_lose_a_disk()) return false;
      destroyed_.insert(victim.id());
      victim.wipe();
      if (world_.random.chance(0.5)) {
        operate(world_.one_of({kRemoveDead, kForceOut}), victim);
      } else {
        restart_later(victim);
      }
      return true;
    default: return false;
  }
  world_.after(any_duration(), [&health] { health = {.cache_hit_chance = health.cache_hit_chance}; });
  return true;
}

void Nemesis::fill_disk(Machine& machine) {
  machine.disk.health.full = true;
  machine.disk.health.spent = world_.random.chance(0.5);
}

// With every disk full and one node perhaps dead, only growth is refused.
void Nemesis::check_full_cluster() {
  Client& client = cluster_.connect();
  const std::string key = "ballast";
  std::ignore = cluster_.require("a put before the disks fill", client.execute(key, Operation::put("old")));
  for (Machine& machine : cluster_.machines) fill_disk(machine);
  world_.run_for(2s);
  Machine& dead = any_machine();
  const bool kills = dead.running() && cluster_.ring()->spec().current.replicas >= 3 && world_.random.chance(0.5);
  if (kills) dead.kill();
  const Result<Outcome> put = cluster_.await(client.execute(key, Operation::put("new")));
  if (put || put.error().message.find("full") == std::string::npos) {
    world_.fail("a put to a full cluster: " + (put ? "it was taken" : put.error().message));
  }
  std::ignore = cluster_.require("a get from a full cluster", client.execute(key, Operation::get()));
  std::ignore = cluster_.require("a delete from a full cluster", client.execute(key, Operation::del()));
  for (Machine& machine : cluster_.machines) machine.disk.health = {};
  if (kills) dead.start();
  world_.run_for(2s);
  std::ignore = cluster_.require("cluster wait", admin::wait(client.router(), std::nullopt, {}));
}

// One at a time: every member must have a ring in which no destroyed disk has a vote.
bool Nemesis::can_lose_a_disk() const {
  const auto is_sound = [this](const RingPtr& ring) {
    return ring && ring->spec().current.replicas >= 3 &&
           std::ranges::none_of(destroyed_, [&](NodeId id) { return ring->find(id) != nullptr; });
  };
  return is_sound(cluster_.ring()) && std::ranges::all_of(cluster_.machines, [&](const Machine& machine) {
           return !cluster_.is_member(machine) || is_sound(machine.ring());
         });
}

void Nemesis::partition(Machine& victim, bool both_ways) {
  const Duration duration = any_duration();
  const bool outwards = both_ways || world_.random.chance(0.5);
  const auto sever = [&](const Site& other, double chance) {
    if (!world_.random.chance(chance)) return;
    if (outwards) cluster_.fabric.cut(victim.site(), other, duration);
    if (both_ways || !outwards) cluster_.fabric.cut(other, victim.site(), duration);
  };
  const double node_chance = world_.one_of({0.5, 1.0});
  const double client_chance = world_.one_of({0.0, 0.5, 1.0});
  for (const Machine& machine : cluster_.machines) sever(machine.site(), node_chance);
  for (const Client& client : cluster_.clients) sever(client.site(), client_chance);
}

// While more is written than a small log keeps, so that it has to catch up span by span.
void Nemesis::keep_away(Machine& victim) {
  victim.kill();
  restart_after(victim, kShortestOutage + world_.random.up_to(kWorstDelay - kShortestOutage));
  Client& client = *operators_.emplace_back(&cluster_.connect());
  client.spawn(write_ballast(client.router(), 2 * std::min<std::size_t>(cluster_.shape().limits.log_bytes, 5000)));
}

void Nemesis::restart_after(Machine& machine, Duration delay) {
  world_.after(delay, [this, &machine] {
    if (healed_ || machine.exit()) return;
    if (machine.stopping()) return restart_later(machine);
    machine.shards = 1 + world_.random.below(3);
    machine.start();
    if (!machine.running()) restart_later(machine);
  });
}

// Takes a machine that has left if there is one. Now and then the operator forgets to empty its disk.
void Nemesis::join() {
  const auto idle = std::ranges::find_if(cluster_.machines, [](const Machine& m) { return m.exit().has_value(); });
  if (idle == cluster_.machines.end() && cluster_.machines.size() == kMaxMachines) return;
  Machine& joiner = idle == cluster_.machines.end() ? cluster_.add_machine() : *idle;
  if (!cluster_.is_member(joiner) && world_.random.chance(0.8)) joiner.wipe();
  world_.count(kJoin, joiner.name());
  joiner.start();
}

void Nemesis::operate(Fault fault, Machine& victim) {
  Client& client = *operators_.emplace_back(&cluster_.connect());
  Router& router = client.router();
  const admin::Watch watch{.deadline = world_.now() + kCommandTime};
  const auto run = [&](Fault kind, auto command) { client.spawn(count_if_done(world_, kind, std::move(command))); };
  if (fault == kCancel) return run(fault, admin::cancel(router));
  if (fault == kRepair) return run(fault, admin::repair(router, watch));
  if (fault == kSetLogs) return run(fault, admin::set_logs(router, any_logs_setting(world_), watch));
  if (fault == kSetReplicas) {
    const std::uint32_t replicas = enabled(kWipedDisk) ? world_.one_of({3U, 4U}) : world_.one_of({1U, 2U, 3U, 3U, 5U});
    return run(fault, admin::set_replicas(router, replicas, watch));
  }
  // Only ever one replica of three or more, so no write may be lost.
  if (fault == kForceOut) return run(fault, admin::remove(router, {victim.name()}, true, watch));
  run(victim.running() ? kRemoveLive : kRemoveDead, admin::remove(router, {victim.name()}, false, watch));
}

// A node that was turned away while its name is still in the ring gets the empty disk that its message asks for. One
// that is no member yet gets new seeds, since its own may all have moved.
void Nemesis::revive() {
  for (Machine& machine : cluster_.machines) {
    const bool needed = cluster_.ring()->spec().current.find(machine.name()) != nullptr;
    if (machine.exit() && needed && !cluster_.is_member(machine)) machine.wipe();
    if (!cluster_.is_member(machine) && machine.options.seeds != cluster_.addresses()) machine.kill();
    if (!machine.exit()) machine.start();
  }
}

void Nemesis::heal() {
  healed_ = true;
  world_.trace("nemesis", "the faults stop");
  cluster_.fabric.calm();
  for (Client* client : operators_) client->kill();
  for (Machine& machine : cluster_.machines) machine.disk.health = {};
  const Instant quiet_at = world_.now() + std::max(longest_fault_, kWorstDelay) + 5s;

  const auto settled = [this](const Machine& machine) {
    return machine.exit() ? cluster_.ring()->spec().current.find(machine.name()) == nullptr
                          : cluster_.is_member(machine) && machine.ready();
  };
  bool paced = true;
  while (world_.now() < quiet_at || cluster_.ring()->moving() || !std::ranges::all_of(cluster_.machines, settled)) {
    if (world_.now() > quiet_at + kTimeToRecover) {
      const auto stuck = std::ranges::find_if_not(cluster_.machines, settled);
      world_.fail("with no faults left, " +
                  (stuck == cluster_.machines.end() ? "a move never ends" : stuck->name() + " never serves"));
    }
    if (world_.failure()) return;
    // A paced move can take longer than any deadline.
    if (world_.now() > quiet_at && std::exchange(paced, false)) {
      Router& router = cluster_.connect().router();
      paced = !cluster_.await(admin::tune(router, kStreamBytesPerSecond, kUnlimited));
    }
    revive();
    world_.run_for(1s);
  }
  std::ignore = cluster_.require("cluster wait", admin::wait(cluster_.connect().router(), std::nullopt, {}));
  if (enabled(kFullDisk)) check_full_cluster();
}

}  // namespace ringkv::sim
