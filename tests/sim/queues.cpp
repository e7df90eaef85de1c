#include "tests/sim/queues.hpp"

#include <fmt/core.h>

#include "client/router/blocking.hpp"

namespace ringkv::sim {
namespace {

constexpr Database kQueueDatabase = 2;
constexpr Duration kLongestBlock = 2s;
constexpr Duration kPauseAfterFailedPop = 100ms;
constexpr Duration kTimeToDrain = 20s;
constexpr std::uint64_t kJobsOfABusyWorker = 30;  // In three seconds.
constexpr double kGiveUpChance = 0.2;

}  // namespace

Queues::Queues(Cluster& cluster, std::size_t lists, double redis_chance)
    : cluster_(cluster), world_(cluster.world), redis_chance_(redis_chance) {
  while (lists_.size() < lists) lists_.push_back(fmt::format("q{}.{}", lists_.size(), world_.random.below(100)));
}

void Queues::add_workers() {
  Client& client = *clients_.emplace_back(&cluster_.connect());
  if (world_.random.chance(redis_chance_)) client.speak_redis(cluster_.redis);
  for (const std::string& list : lists_) {
    for (int workers = world_.one_of({1, 1, 2}); workers > 0; --workers) {
      const std::string& other = lists_[world_.random.below(lists_.size())];
      const std::vector<std::string> lists = other == list ? std::vector{list} : std::vector{other, list};
      client.spawn(client.redis() != nullptr ? work_over_redis(client, lists) : work(client, lists));
    }
  }
}

void Queues::kill(Client& client) {
  client.kill();
  lost_pops_ += pops_in_flight_[&client];
  std::erase(clients_, &client);
}

void Queues::crash_workers() {
  kill(*clients_[world_.random.below(clients_.size())]);
  add_workers();
}

Task<void> Queues::work(Client& client, std::vector<std::string> lists) {
  for (;;) {
    Task<void> popping = pop(client, transact_blocking(client.router(), blocking_pop(lists)));
    co_await popping;
  }
}

// Where clients hang up, it also does so while it is blocked, and then may have blocked on a list that stays empty.
Task<void> Queues::work_over_redis(Client& client, std::vector<std::string> lists) {
  const std::vector<std::string> barren{"barren"};
  const Transact pop_at_once{.statements = {{kQueueDatabase, {"LPOP", lists.back()}}}};
  RedisClient redis(world_, client.endpoint(), cluster_.redis);
  for (;;) {
    const bool gives_up = cluster_.redis.hang_up_chance > 0 && world_.random.chance(kGiveUpChance);
    const bool waits_in_vain = gives_up && world_.random.chance(0.5);
    std::vector<Task<void>> pops;
    pops.push_back(pop(client, redis.transact(blocking_pop(waits_in_vain ? barren : lists))));
    if (waits_in_vain || world_.random.chance(0.2)) pops.push_back(pop(client, redis.transact(pop_at_once)));
    for (Task<void>& popping : pops) popping.start();
    if (gives_up) redis.hang_up_within(kLongestBlock);
    for (Task<void>& popping : pops) co_await popping;
  }
}

Transact Queues::blocking_pop(const std::vector<std::string>& lists) {
  Transact request{.home = lists.front(), .statements = {{kQueueDatabase, {"BLPOP"}}}};
  std::vector<std::string>& args = request.statements.front().args;
  args.insert(args.end(), lists.begin(), lists.end());
  const std::chrono::duration<double> timeout = 10ms + world_.random.up_to(kLongestBlock);
  args.push_back(timeouts_ && world_.random.chance(0.5) ? fmt::format("{:.3f}", timeout.count()) : "0");
  return request;
}

Task<void> Queues::pop(Client& client, Task<Result<Transacted>> call) {
  ++pops_in_flight_[&client];
  const Result<Transacted> popped = co_await call;
  --pops_in_flight_[&client];
  if (!popped) {
    if (popped.error().cause == Cause::kUnknown) ++lost_pops_;
    co_return co_await sleep(client.loop(), kPauseAfterFailedPop);
  }
  const std::size_t job = popped->replies.find('<');
  if (job == std::string::npos) co_return;
  take(std::stoull(popped->replies.substr(job + 1)));
  if (client.redis() != nullptr) ++world_.tally.redis_jobs;
}

void Queues::take(std::uint64_t job) {
  const State before = std::exchange(jobs_.at(job), State::kTaken);
  if (before == State::kTaken) world_.fail(fmt::format("job {} was taken twice", job));
  if (before == State::kRefused) world_.fail(fmt::format("job {} was taken, though its push was refused", job));
  ++world_.tally.jobs;
}

Task<Status> Queues::push(Client& client) {
  const auto any_list = [this] { return lists_[world_.random.below(lists_.size())]; };
  const std::size_t first = jobs_.size();
  Transact request{.home = any_list()};
  for (int lists = world_.one_of({1, 1, 2}); lists > 0; --lists) {
    Statement& push = request.statements.emplace_back(Statement{kQueueDatabase, {"RPUSH", any_list()}});
    for (int jobs = world_.one_of({1, 1, 3}); jobs > 0; --jobs) {
      push.args.push_back(fmt::format("<{}>", jobs_.size()));
      jobs_.push_back(State::kMaybePushed);
    }
  }
  const std::size_t past = jobs_.size();
  const Result<Transacted> pushed = co_await client.transact(std::move(request));
  if (!pushed && pushed.error().cause == Cause::kUnknown) co_return pushed.error();
  for (std::size_t job = first; job < past; ++job) {
    if (jobs_[job] != State::kTaken) {
      jobs_[job] = pushed ? State::kPushed : State::kRefused;
    } else if (!pushed) {
      world_.fail(fmt::format("the push of job {} was refused, though it was taken", job));
    }
  }
  co_return pushed ? Status::ok() : pushed.error();
}

std::size_t Queues::waiting_jobs() const { return std::ranges::count(jobs_, State::kPushed); }

void Queues::check_wake_up(Duration limit) {
  const std::size_t lost = waiting_jobs();
  const std::uint64_t lapses = world_.tally[Path::kTurnLapsed];
  std::ignore = cluster_.require("a push", push(*clients_.back()));
  const bool drained = world_.run_until([&] { return waiting_jobs() == lost; }, limit);
  // Over slow links a worker that was woken can take longer than its turn.
  const bool lapsed = world_.tally[Path::kTurnLapsed] > lapses && cluster_.fabric.weather.latency <= 1ms;
  if (!drained || lapsed) world_.fail("with no faults left, a wake-up was lost");
}

void Queues::check() {
  timeouts_ = false;
  for (Client* client : std::vector(clients_)) {
    if (!cluster_.can_be_found_by(*client)) kill(*client);
  }
  if (clients_.empty()) add_workers();

  Transact count{.home = lists_.front(), .statements = {{kQueueDatabase, {"EXISTS"}}}, .read_only = true};
  count.statements.front().args.insert(count.statements.front().args.end(), lists_.begin(), lists_.end());
  Router& router = cluster_.connect().router();
  for (Instant deadline = world_.now() + kTimeToDrain;;) {
    const std::uint64_t taken = world_.tally.jobs;
    const Result<Transacted> left = cluster_.require("a look at the queues", router.transact(count));
    world_.run_for(kLongestBlock + 1s);  // For the last answers, timeouts, and places of the dead.
    if (!left || left->replies == ":0\r\n") break;
    // A lone worker on slow links may have a thousand jobs before it. One that missed its wake-ups takes far fewer.
    if (world_.tally.jobs >= taken + kJobsOfABusyWorker) deadline = world_.now() + kTimeToDrain;
    if (world_.now() > deadline) return world_.fail("with no faults left, workers stay blocked on a list with jobs");
  }
  if (waiting_jobs() > lost_pops_) {
    world_.fail(fmt::format("{} jobs are lost, and only {} pops were unanswered", waiting_jobs(), lost_pops_));
  }
  for (int i = 0; i < 5; ++i) check_wake_up(200ms + 200 * cluster_.fabric.weather.latency);
  for (Client* client : clients_) client->kill();
}

}  // namespace ringkv::sim
