#include "tests/sim/workload.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace ringkv::sim {
namespace {

constexpr Duration kLongestLease = 6s;
constexpr double kBurstChance = 0.6;      // That the next call follows at once.
constexpr double kPipelineChance = 0.15;  // That a Redis client sends one in place of a transaction.
constexpr double kBulkChance = 0.03;      // Where the frame is small enough to be filled cheaply.
// A key with this many unknown outcomes gives way to a fresh one. More could explain almost any answer, and the checker
// would take exponential time to choose among them.
constexpr int kMaxUnknowns = 20;
constexpr const char* kFill = "return redis.call('SET', KEYS[1], string.rep('x', ARGV[1]))";

}  // namespace

Workload::Workload(Cluster& cluster, bool has_data)
    : cluster_(cluster),
      world_(cluster.world),
      pause_(world_.one_of<Duration>({200ms, 600ms, 2s})),
      scan_chance_(world_.one_of({0.0, 0.01, 0.05})),
      rival_chance_(world_.one_of({0.0, 0.0, 0.03, 0.3})),
      transaction_chance_(cluster.redis.stops_are_planned ? 0.8 : world_.one_of({0.0, 0.2, 0.5, 0.8, 1.0})),
      push_chance_(cluster.redis.stops_are_planned ? 0.3 : world_.one_of({0.0, 0.0, 0.0, 0.2})),
      redis_chance_(cluster.redis.stops_are_planned ? 1.0 : world_.one_of({0.0, 0.5, 1.0})),
      publish_chance_(cluster.shape().before_gate ? 0 : world_.one_of({0.0, 0.0, 0.3})),
      transactions_(cluster, transaction_chance_ == 1 && push_chance_ == 0 && publish_chance_ == 0 && !has_data) {
  // Keys with one hash tag share a position, and so a log and its chunks.
  const double tag_chance = world_.one_of({0.0, 0.5, 1.0});
  for (int i = world_.one_of({1, 3, 8, 30}); i > 0; --i) {
    keys_.push_back(fmt::format("{}k{}", world_.random.chance(tag_chance) ? "{t}" : "", i));
  }
  using enum Verb;
  verbs_ = world_.one_of<std::vector<Verb>>({
      {kGet, kGet, kGet, kPut},
      {kGet, kIncrement},
      {kGet, kGet, kCreate, kDelete},
      {kGet, kPut, kDelete, kDelete},
      {kGet, kGet, kLease, kCreate},
      {kGet, kIncrement, kIncrement, kDeleteAt},
      {kGet, kGet, kPut, kLease, kCreate, kSwap, kDelete, kDeleteAt, kIncrement},
  });
}

void Workload::start() {
  cluster_.redis.hang_up_chance = world_.one_of({0.0, 0.01, 0.1});
  cluster_.redis.dawdle_chance = world_.one_of({0.0, 0.1});
  if (push_chance_ > 0) queues_.emplace(cluster_, world_.one_of({1, 2, 3}), redis_chance_);
  for (int i = queues_ ? world_.one_of({1, 2}) : 0; i > 0; --i) queues_->add_workers();
  if (publish_chance_ > 0) {
    listeners_.emplace(cluster_, world_.one_of<Words>({{"n0"}, {"n0", "n1", "n2", "n3"}}));
    if (world_.random.chance(0.5)) listeners_->turn_events_on();
  }
  // It takes a crowd for several connections to share one listener's commit group.
  const bool is_crowded = redis_chance_ == 1 && transaction_chance_ >= 0.8 && world_.random.chance(0.3);
  for (int i = is_crowded ? 12 : world_.one_of({1, 2, 3, 5}); i > 0; --i) clients_.push_back(&start_client());
}

Client& Workload::start_client() {
  Client& client = cluster_.connect(world_.one_of<Duration>({100ms, 1s, 5s, 5s}));
  if (world_.random.chance(redis_chance_)) client.speak_redis(cluster_.redis);
  for (int i = world_.one_of({1, 2, 4}); i > 0; --i) client.spawn(keep_calling(client));
  return client;
}

void Workload::crash_one() {
  if (queues_ && world_.random.chance(0.5)) return queues_->crash_workers();
  Client*& client = clients_[world_.random.below(clients_.size())];
  client->kill();
  client = &start_client();
}

void Workload::stop() {
  stopped_ = true;
  cluster_.redis.hang_up_chance = 0;
  cluster_.redis.dawdle_chance = 0;
}

Task<void> Workload::keep_calling(Client& client) {
  Random& random = world_.random;
  while (!stopped_) {
    if (cluster_.fabric.frame_bytes < kMaxFrameBytes && random.chance(kBulkChance)) {
      std::ignore = co_await write_bulk(client);
    } else if (random.chance(scan_chance_)) {
      Task<Result<std::vector<Item>>> scan = client.scan(world_.one_of({"", "k"}), world_.one_of({1U, 3U, 1000U}));
      std::ignore = co_await scan;
    } else if (random.chance(publish_chance_)) {
      std::ignore = co_await listeners_->do_any(client);
    } else if (random.chance(push_chance_)) {
      std::ignore = co_await queues_->push(client);
    } else if (client.redis() != nullptr && random.chance(transaction_chance_ * kPipelineChance)) {
      co_await transactions_.pipeline(client);
      co_await sleep(client.loop(), random.up_to(pause_));  // It was several calls' worth.
    } else if (random.chance(transaction_chance_)) {
      co_await transactions_.call(client, rival_chance_);
    } else {
      const std::string key = choose_key();
      Task<Result<Outcome>> call = start_call(client, key);
      const Result<Outcome> outcome = co_await call;
      if (outcome) last_seen_[key] = outcome->revision;
      if (!outcome && outcome.error().cause == Cause::kUnknown && ++unknowns_[key] == kMaxUnknowns) {
        std::ranges::replace(keys_, key, key + "'");
      }
    }
    co_await sleep(client.loop(), random.up_to(random.chance(kBurstChance) ? 1ms : pause_));
  }
}

// A short request whose writes and answer come to anything up to twice a frame, on keys that no history is kept of.
Task<Result<Transacted>> Workload::write_bulk(Client& client) {
  const auto any_key = [this] { return fmt::format("bulk{}", world_.random.below(3)); };
  Transact request{.home = any_key()};
  for (const std::string& key : {request.home, any_key()}) {
    const std::string bytes = std::to_string(world_.random.below(cluster_.fabric.frame_bytes / 3 * 2));
    const bool is_sparse = world_.random.chance(0.3);
    request.statements.push_back(
        {kUncheckedDatabase, is_sparse ? Words{"SETRANGE", key, bytes, "x"} : Words{"EVAL", kFill, "1", key, bytes}});
    if (world_.random.chance(0.5)) request.statements.push_back({kUncheckedDatabase, {"GETDEL", key}});
  }
  return client.router().transact(std::move(request));
}

// Routers work to keep one coordinator on a log, and the rules matter most when there are two.
Task<Result<Outcome>> Workload::start_call(Client& client, const std::string& key) {
  if (!world_.random.chance(rival_chance_)) return client.execute(key, choose_operation(key));
  const Ring& ring = *cluster_.ring();
  const std::span<const NodeId> replicas = ring.replicas(ring.arc_at(ring.place_of(key).position())).all;
  return client.execute_at(replicas[world_.random.below(replicas.size())], key, choose_operation(key));
}

// Hot keys make races. Cold ones sit still for long enough to be moved and flushed.
const std::string& Workload::choose_key() { return keys_[world_.random.below(world_.random.below(keys_.size()) + 1)]; }

Operation Workload::choose_operation(const std::string& key) {
  const std::string value = fmt::format("v{}", ++values_made_);
  const Condition unchanged = Condition::at_revision(last_seen_[key]);
  switch (verbs_[world_.random.below(verbs_.size())]) {
    case Verb::kGet: break;
    case Verb::kPut: return Operation::put(value);
    case Verb::kLease: {
      const auto ttl = std::chrono::ceil<std::chrono::milliseconds>(1us + any_scale(world_.random, kLongestLease));
      return Operation::put(value, {}, Expiry::after(ttl));
    }
    case Verb::kCreate: return Operation::put(value, Condition::absent());
    case Verb::kSwap: return Operation::put(value, unchanged);
    case Verb::kDelete: return Operation::del();
    case Verb::kDeleteAt: return Operation::del(unchanged);
    case Verb::kIncrement: return Operation::incr();
  }
  return Operation::get();
}

void Workload::check_queues() {
  if (queues_) queues_->check();
}

void Workload::check_listeners() {
  if (listeners_) listeners_->check();
}

void Workload::check_progress() {
  clients_.push_back(&cluster_.connect());
  for (Client* client : clients_) {
    if (client->router().options().timeout < 5s || !cluster_.can_be_found_by(*client)) continue;
    for (int i = 0; i < 8; ++i) {
      const std::string key = choose_key();
      std::ignore =
          cluster_.require("with no faults left, a call on " + key, client->execute(key, choose_operation(key)));
    }
    for (int i = 0; i < 4; ++i) {
      // Reading several long lists can pass the limit on a frame that the seed has shrunk, and that refusal is an
      // answer.
      const std::uint64_t too_large = world_.tally[Path::kEntryTooLarge];
      const auto done = cluster_.await(cluster_.ledger.run(*client, transactions_.choose_plan()));
      if (done || (done.error().cause == Cause::kInvalid && world_.tally[Path::kEntryTooLarge] > too_large)) continue;
      world_.fail("with no faults left, a transaction: " + done.error().message);
    }
  }
  std::ignore = cluster_.require("a read of the ledger", cluster_.ledger.read_all(*clients_.back()));
  world_.run_for(kLongestLease);
}

}  // namespace ringkv::sim
