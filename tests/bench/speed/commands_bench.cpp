#include <sys/resource.h>

#include <deque>

#include "tests/bench/speed/own.hpp"
#include "tests/bench/trials.hpp"

// How the cost of a command grows with its keys, and with the clients that wait for it.

namespace ringkv::bench {
namespace {

double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

TEST_CASE("mset") {
  test::Cluster cluster;
  EventLoop loop;
  Line line(loop, cluster.node(1).redis_address());
  const std::string value(kValueBytes, 'x');
  std::uint64_t next_key = 0;
  const auto milliseconds_for = [&](std::size_t count) {
    test::Words words{"MSET"};
    for (std::size_t i = 0; i < count; ++i) words.insert(words.end(), {key_at(next_key++), value});
    std::string request = resp(words);
    test::wait_for_quiet(cluster);  // The one before is answered before its other arcs have applied it.
    const Instant began = loop.now();
    loop.run(line.exchange(std::move(request), 1));
    return (loop.now() - began) / 1.0ms;
  };
  const std::size_t few = test::scaled(1000), many = 10 * few;
  milliseconds_for(many);
  std::vector<double> small, large;
  for (int trial = 0; trial < 3 * rounds(); ++trial) {
    small.push_back(milliseconds_for(few));
    large.push_back(milliseconds_for(many));
  }
  fmt::print("MSET of {} keys takes {:.1f} ms, and of {} keys {:.1f} ms: {:.1f} ×\n", few, median_of(small), many,
             median_of(large), median_of(large) / median_of(small));
}

// Clients that each pop from one list, and block again at once.
class Poppers {
 public:
  Poppers(EventLoop& loop, const test::Words& addresses, std::string list, std::size_t count)
      : loop_(loop), list_(std::move(list)), pusher_(loop, addresses.front()), popped_(loop) {
    for (std::size_t i = 0; i < count; ++i)
      scope_.spawn(pop(lines_.emplace_back(loop, addresses[i % addresses.size()])));
  }

  [[nodiscard]] std::size_t pops() const { return pops_; }

  Task<double> push_to_pop_ms() {
    const std::string request = resp({"RPUSH", list_, std::string(kValueBytes, 'x')});
    const Instant began = loop_.now();
    co_await pusher_.exchange(request, 1);
    const Instant popped = co_await popped_.next();
    co_return (popped - began) / 1.0ms;
  }

 private:
  Task<void> pop(Line& line) {
    constexpr std::size_t kReplyLines = 5;
    const std::string request = resp({"BLPOP", list_, "0"});
    for (;; ++pops_) {
      co_await line.exchange(request, kReplyLines);
      popped_.sender()(loop_.now());
    }
  }

  EventLoop& loop_;
  std::string list_;
  Line pusher_;
  std::deque<Line> lines_;
  Inbox<Instant> popped_;
  std::size_t pops_ = 0;
  Scope scope_;
};

Task<bool> rest(Loop& loop, Duration time) {
  co_await sleep(loop, time);
  co_return true;
}

void measure_blocked(test::Cluster& cluster, std::size_t clients) {
  constexpr Duration kBetweenRequests = 5ms;  // For the client that was served to block again.
  EventLoop loop;
  const test::Words addresses = listeners_of(cluster).addresses;
  const std::string list = "jobs";
  Poppers poppers(loop, addresses, list, clients);
  loop.run(rest(loop, 2s));

  std::vector<Duration> idle;
  for (test::NodeProcess& node : cluster.nodes()) idle.push_back(-node.process().cpu_time());
  const Duration idle_time = 5 * run_time();
  loop.run(rest(loop, idle_time));
  for (auto each = idle.begin(); test::NodeProcess & node : cluster.nodes()) *each++ += node.process().cpu_time();

  const std::size_t pushes = test::scaled(500);
  std::vector<double> to_pop, puts;
  const Duration cpu_before = test::cpu_time_of(cluster);
  for (; to_pop.size() < pushes; loop.run(rest(loop, kBetweenRequests)))
    to_pop.push_back(loop.run(poppers.push_to_pop_ms()));
  const Duration cpu = test::cpu_time_of(cluster) - cpu_before;

  // By the same way to the same owner as a push: the same name, in another database.
  Line setter(loop, addresses.front());
  loop.run(setter.exchange(resp({"SELECT", "1"}), 1));
  for (const std::string put = resp({"SET", list, std::string(kValueBytes, 'x')}); puts.size() < pushes;) {
    const Instant began = loop.now();
    loop.run(setter.exchange(put, 1));
    puts.push_back((loop.now() - began) / 1.0ms);
    loop.run(rest(loop, kBetweenRequests));
  }
  fmt::print("| {} | {:.1f}% | {} for {} | {:.2f} | {:.2f} | {:.2f} | {:.2f} × |\n", clients,
             100.0 * std::ranges::max(idle) / idle_time, poppers.pops(), pushes,
             cpu / 1.0ms / static_cast<double>(pushes), median_of(to_pop), median_of(puts),
             median_of(to_pop) / median_of(puts));
}

// If a push wakes only one client, it costs the nodes as much with many as with one on each node.
TEST_CASE("blocked") {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  fmt::print(
      "| Blocked | Busiest idle node | Pops for pushes | CPU ms a push | Push to pop, ms | Put, ms | Ratio |\n"
      "|--:|--:|--:|--:|--:|--:|--:|\n");
  for (const std::size_t clients : {std::size_t{3}, test::scaled(1000)}) {
    test::Cluster cluster;
    measure_blocked(cluster, clients);
  }
}

}  // namespace
}  // namespace ringkv::bench
