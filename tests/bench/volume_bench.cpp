#include <fmt/core.h>

#include <atomic>
#include <future>

#include "client/router/router.hpp"
#include "common/net/tcp_network.hpp"
#include "ringkv/client.hpp"
#include "tests/cluster/support/volumes.hpp"
#include "tests/redis/client.hpp"

// Data far beyond memory on three nodes with default settings, through a kill, a restart with a cold cache, a join and
// a full read-back. RINGKV_BENCH_KEYS sets how many keys. It prints figures, and fails on any error or wrong value, on
// memory past its bound, and if a get costs much more than one read.

namespace ringkv::test {
namespace {

using Clock = std::chrono::steady_clock;
using Numbers = std::vector<std::uint32_t>;

constexpr std::uint32_t kDefaultKeys = 20'000'000;
constexpr std::size_t kValueBytes = 100;
constexpr std::size_t kKeysPerCommand = 256;
constexpr std::size_t kConnections = 6;
constexpr std::uint64_t kStorageMemory = 512 * kMiB, kMemoryOnTop = 128 * kMiB;

std::string key_of(std::uint32_t number) { return fmt::format("key:{:012}", number); }

// It does not compress.
std::string value_of(std::uint32_t number) {
  std::string value(kValueBytes, '\0');
  std::uint64_t state = (number + 1ULL) * 0x9E3779B97F4A7C15;
  for (char& byte : value) byte = static_cast<char>((state = state * 6364136223846793005 + 1442695040888963407) >> 56);
  return value;
}

RingPtr ring_of(const Cluster& cluster) {
  Security security({}, {});
  RealEnv real(security);
  Router router(real.env(), {cluster.addresses(), 60s});
  REQUIRE(real.loop.run(router.refresh()));
  return router.ring();
}

void timed(const std::string& title, const std::function<void()>& step) {
  const auto began = Clock::now();
  step();
  fmt::print("{}: {:.1f} s\n", title, std::chrono::duration<double>(Clock::now() - began).count());
  std::fflush(stdout);
}

// Gathers the keys by arc, so that a command is one entry however many logs there are. `send` returns how many of its
// keys went wrong, and this their sum.
std::size_t in_batches(Cluster& cluster, const Numbers& order, const std::vector<Position>& positions,
                       std::size_t (*send)(RedisClient&, const Numbers&)) {
  const RingPtr ring = ring_of(cluster);
  const auto work = [&](std::size_t share) {
    RedisClient redis(cluster.node(1).redis_address());
    std::vector<Numbers> batches(ring->arc_count());
    std::size_t wrong = 0;
    const auto ship = [&](ArcIndex arc) {
      if (!batches[arc].empty()) wrong += send(redis, std::exchange(batches[arc], {}));
    };
    for (const std::uint32_t number : order) {
      const ArcIndex arc = ring->arc_at(positions[number]);
      if (arc % kConnections != share) continue;
      batches[arc].push_back(number);
      if (batches[arc].size() == kKeysPerCommand) ship(arc);
    }
    for (ArcIndex arc = 0; arc < batches.size(); ++arc) ship(arc);
    return wrong;
  };
  std::vector<std::future<std::size_t>> shares;
  for (std::size_t share = 0; share < kConnections; ++share)
    shares.push_back(std::async(std::launch::async, work, share));
  std::size_t wrong = 0;
  for (auto& share : shares) wrong += share.get();
  return wrong;
}

std::size_t write_batch(RedisClient& redis, const Numbers& numbers) {
  Words command{"MSET"};
  for (const std::uint32_t number : numbers) {
    command.push_back(key_of(number));
    command.push_back(value_of(number));
  }
  const RedisReply reply = redis.call(command);
  if (reply.type == '-') throw std::runtime_error("MSET: " + reply.text);
  return 0;
}

std::size_t read_batch(RedisClient& redis, const Numbers& numbers) {
  Words command{"MGET"};
  for (const std::uint32_t number : numbers) command.push_back(key_of(number));
  const RedisReply reply = redis.call(command);
  if (reply.items.size() != numbers.size()) throw std::runtime_error("MGET: " + reply.text);
  std::size_t wrong = 0;
  for (std::size_t i = 0; i < numbers.size(); ++i) wrong += reply.items[i].text == value_of(numbers[i]) ? 0 : 1;
  return wrong;
}

// Of files, by all the nodes that run, whether or not the kernel had the page. So it is what a machine with no memory
// to spare would read from its disk, except that a page which the kernel lacks is asked for twice.
std::uint64_t file_reads(Cluster& cluster) {
  std::uint64_t reads = 0;
  for (NodeProcess& node : cluster.nodes()) {
    if (!node.running()) continue;
    for (const auto& thread : std::filesystem::directory_iterator(fmt::format("/proc/{}/task", node.process().pid()))) {
      if (read_file(thread.path() / "comm").starts_with("rocksdb")) continue;  // It compacts what was written.
      const std::string counters = read_file(thread.path() / "io");
      reads += std::stoull(counters.substr(counters.find("syscr:") + 6));
    }
  }
  return reads;
}

// Each is a call that found the kernel without the page, and was made again.
double cache_misses(Cluster& cluster) {
  double misses = 0;
  for (NodeProcess& node : cluster.nodes())
    misses += node.running() ? node.metric("ringkv_disk_cache_misses_total") : 0;
  return misses;
}

// Returns the reads for each. They do not depend on what the kernel keeps, which may be little of what it has just
// read.
double get_at_random(Cluster& cluster, const std::string& title, std::uint32_t keys, std::size_t gets) {
  constexpr std::size_t kAtOnce = 64;
  static Random random(1);
  Client client({cluster.addresses()});
  const double missed_before = cache_misses(cluster);
  const std::uint64_t before = file_reads(cluster);
  std::size_t wrong = 0, done = 0;
  timed(fmt::format("{} random gets {}", gets, title), [&] {
    for (; done < gets; done += kAtOnce) {
      Numbers numbers;
      Words names;
      while (names.size() < kAtOnce) names.push_back(key_of(numbers.emplace_back(random.below(keys))));
      for (auto number = numbers.begin(); const Result<Outcome>& found : client.get_many(std::move(names))) {
        const std::string expected = value_of(*number++);
        if ((!found || found->value != expected) && ++wrong == 1)
          WARN((found ? "a wrong value" : found.error().message));
      }
    }
  });
  CHECK(wrong == 0);
  const double calls = static_cast<double>(file_reads(cluster) - before) / static_cast<double>(done);
  const double misses = (cache_misses(cluster) - missed_before) / static_cast<double>(done), reads = calls - misses;
  fmt::print("  {:.2f} reads a get, and {:.2f} calls that the kernel's cache could not answer\n", reads, misses);
  return reads;
}

// Writes random keys again, with the values that they have, for as long as the step takes.
void under_writes(Cluster& cluster, const std::string& title, std::uint32_t keys, const std::function<void()>& step) {
  constexpr std::size_t kAtOnce = 16;
  std::atomic<bool> done = false;
  auto writer = std::async(std::launch::async, [&, address = cluster.node(2).redis_address()] {
    RedisClient redis(address);
    Random random(2);
    std::pair<std::size_t, Clock::duration> writes_and_wait;
    for (; !done; writes_and_wait.first += kAtOnce) {
      Numbers numbers(kAtOnce);
      for (std::uint32_t& number : numbers) number = random.below(keys);
      const auto began = Clock::now();
      write_batch(redis, numbers);
      writes_and_wait.second = std::max(writes_and_wait.second, Clock::now() - began);
    }
    return writes_and_wait;
  });
  {
    const std::shared_ptr<void> stop(nullptr, [&done](void*) { done = true; });
    timed(title, step);
  }
  const auto [writes, wait] = writer.get();
  fmt::print("  {} keys were written meanwhile, and the longest wait was {} ms\n", writes, wait / 1ms);
}

void check_memory(Cluster& cluster) {
  for (NodeProcess& node : cluster.nodes()) {
    if (!node.running()) continue;
    const std::uint64_t peak = node.process().memory_bytes("VmHWM");
    fmt::print("  {}: at most {} MiB of memory, now {} MiB on disk\n", node.name, peak / kMiB,
               stored_bytes(node) / kMiB);
    CHECK(peak <= kStorageMemory + kMemoryOnTop);
    CHECK(node.log().find("does not serve") == std::string::npos);
  }
}

void fill_page_cache(const NodeProcess& node) {
  for (const std::filesystem::path& path : files_of(node)) std::ignore = run({"cksum", path});  // It may be gone.
}

TEST_CASE("volume") {
  const char* wanted = std::getenv("RINGKV_BENCH_KEYS");
  const auto keys = static_cast<std::uint32_t>(wanted != nullptr ? std::stoul(wanted) : kDefaultKeys);
  const std::size_t gets = std::clamp<std::size_t>(keys / 20, 1, 100'000);
  Cluster cluster;
  cluster.must({"cluster", "set", "logs", "gathered"});
  const RingPtr ring = ring_of(cluster);
  Numbers order(keys);
  std::vector<Position> positions(keys);
  for (std::uint32_t number = 0; number < keys; ++number) {
    order[number] = number;
    positions[number] = ring->spec().placement.position(key_of(number));
  }

  timed(fmt::format("write {} keys", keys), [&] { in_batches(cluster, order, positions, write_batch); });
  check_memory(cluster);
  cluster.node(3).kill();
  get_at_random(cluster, "after a kill", keys, gets / 5 + 1);
  // Several times what the log keeps for it.
  const Numbers missed(order.begin(), order.begin() + std::min<std::uint32_t>(keys, 1'500'000));
  timed(fmt::format("write {} keys again", missed.size()),
        [&] { in_batches(cluster, missed, positions, write_batch); });
  under_writes(cluster, "catching up", keys, [&] {
    cluster.node(3).start();
    must_run(cluster.kvctl_command({"cluster", "wait", "--members", "3", "--timeout", "1h"}), "", 1h);
  });
  check_memory(cluster);

  for (NodeProcess& node : cluster.nodes()) {
    node.kill();
    drop_from_page_cache(node);
  }
  timed("restart of all with a cold cache", [&] {
    for (NodeProcess& node : cluster.nodes()) node.launch();
    for (NodeProcess& node : cluster.nodes()) node.start();
    cluster.wait(3);
  });
  get_at_random(cluster, "at once", keys, gets);
  for (const NodeProcess& node : cluster.nodes()) fill_page_cache(node);
  CHECK(get_at_random(cluster, "from the kernel's cache", keys, gets) < 1.5);

  under_writes(cluster, "join", keys, [&] {
    cluster.add().start();
    must_run(cluster.kvctl_command({"cluster", "wait", "--members", "4", "--timeout", "1h"}), "", 1h);
  });
  // In the order in which they are stored, or each key would cost a read of its own.
  std::ranges::sort(order, {}, [&](std::uint32_t number) { return std::pair(positions[number].value, number); });
  timed("read back", [&] { CHECK(in_batches(cluster, order, positions, read_batch) == 0); });
  CHECK(RedisClient(cluster.node(1).redis_address()).ask({"DBSIZE"}) == fmt::format(":{}", keys));
  check_memory(cluster);
}

}  // namespace
}  // namespace ringkv::test
