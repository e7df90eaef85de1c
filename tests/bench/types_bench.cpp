#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <future>
#include <thread>

#include "common/base/random.hpp"
#include "node/data/collections.hpp"
#include "tests/redis/client.hpp"

// What size costs the collections, on three nodes with default settings. These print figures and judge none.
// RINGKV_ELEMENTS sets the size of a large collection, and RINGKV_QUEUED how many elements pass through each queue.

namespace ringkv::test {
namespace {

using Clock = std::chrono::steady_clock;
using Commands = std::vector<Words>;

constexpr std::int64_t kBatch = 1000;
const Words kTypes = {"hash", "set", "list", "zset", "stream"};

std::int64_t size_from(const char* variable, std::int64_t otherwise) {
  const char* text = std::getenv(variable);
  return text != nullptr ? std::stoll(text) : otherwise;
}

double milliseconds_since(Clock::time_point start) { return (Clock::now() - start) / 1.0ms; }

double median(std::vector<double> samples) {
  std::ranges::sort(samples);
  return samples[samples.size() / 2];
}

// Returns the milliseconds until the last reply.
double timed(RedisClient& client, const Commands& commands) {
  std::string bytes;
  for (const Words& command : commands) bytes += encode(command);
  const Clock::time_point start = Clock::now();
  client.send(bytes);
  for (const Words& command : commands) {
    if (const RedisReply reply = client.read(); reply.type == '-') FAIL(command[0] << ": " << reply.text);
  }
  return milliseconds_since(start);
}

double disk_mib(NodeProcess& node) {
  std::uintmax_t bytes = 0;
  std::error_code gone;  // Files come and go meanwhile.
  for (const auto& file : std::filesystem::recursive_directory_iterator(node.data_dir)) {
    const std::uintmax_t size = file.file_size(gone);
    bytes += gone ? 0 : size;
  }
  return static_cast<double>(bytes) / kMiB;
}

std::string element(std::int64_t number) { return fmt::format("{:016x}", Random(number).next()); }

// The first `count` elements. Loading them in this order writes each page once or twice, not once for each member.
std::vector<std::string> in_stored_order(std::int64_t count) {
  std::vector<std::string> all;
  for (std::int64_t i = 0; i < count; ++i) all.push_back(data::member_key(element(i)));
  std::ranges::sort(all);
  for (std::string& key : all) key.erase(0, data::kPositionBytes);
  return all;
}
std::string entry_id(std::int64_t number) { return fmt::format("{}-0", number + 1); }

// One tag for all keys, so that all have the same coordinator.
std::string key_for(const std::string& type, std::int64_t size) { return fmt::format("{{bench}}{}:{}", type, size); }

// Adds a batch of elements. `cap` is for a stream.
Commands additions(const std::string& type, const std::string& key, std::int64_t first,
                   const std::function<std::string(std::int64_t)>& name, const Words& cap = {}) {
  static const std::map<std::string, std::string> verbs = {
      {"hash", "HSET"}, {"set", "SADD"}, {"list", "RPUSH"}, {"zset", "ZADD"}};
  Commands commands;
  if (type != "stream") commands.push_back({verbs.at(type), key});
  for (std::int64_t i = first; i < first + kBatch; ++i) {
    if (type == "stream") {
      commands.push_back(Words{"XADD", key} + cap + Words{entry_id(i), "f", name(i)});
      continue;
    }
    if (type == "zset") commands[0].push_back(std::to_string(i));
    commands[0].push_back(name(i));
    if (type == "hash") commands[0].push_back(element(~i));
  }
  return commands;
}

// Every entry of the stream is left pending.
void load(RedisClient& client, std::int64_t size) {
  const std::string stream = key_for("stream", size);
  timed(client, {{"XGROUP", "CREATE", stream, "group", "0", "MKSTREAM"}});
  const Words names = in_stored_order(size);
  const auto name = [&](std::int64_t i) { return names[i]; };
  for (const std::string& type : kTypes) {
    double spent = 0;
    for (std::int64_t i = 0; i < size; i += kBatch)
      spent += timed(client, additions(type, key_for(type, size), i, name));
    if (size > kBatch) fmt::print("a {} of {} was loaded in {:.1f} s\n", type, size, spent / 1000);
  }
  for (std::int64_t i = 0; i < size; i += kBatch) {
    timed(client,
          {{"XREADGROUP", "GROUP", "group", "reader", "COUNT", std::to_string(kBatch), "STREAMS", stream, ">"}});
  }
}

// On that element, of a collection of that size, which it leaves at that size.
Words command_on(const std::string& name, std::int64_t size, std::int64_t number, Random& random) {
  const std::string list = key_for("list", size), zset = key_for("zset", size), stream = key_for("stream", size);
  if (name == "HSET") return {name, key_for("hash", size), element(number), element(random.below(INT32_MAX))};
  if (name == "SISMEMBER") return {name, key_for("set", size), element(number)};
  if (name == "ZADD") return {name, zset, std::to_string(random.below(size)), element(number)};
  if (name == "ZRANK") return {name, zset, element(number)};
  if (name == "ZRANGE") return {name, zset, std::to_string(size / 2), std::to_string(size / 2 + 9)};
  if (name == "LINDEX") return {name, list, std::to_string(number)};
  if (name == "LMOVE") return {name, list, list, "LEFT", "RIGHT"};
  if (name == "XACK") return {name, stream, "group", entry_id(number)};
  return {name, stream, "MAXLEN", std::to_string(size), "*", "f", element(number)};
}

// Microseconds for each command, on random elements.
double time_each(RedisClient& client, const std::string& name, std::int64_t size, int together, Random& random) {
  Commands commands;
  Words pend_again = {"XCLAIM", key_for("stream", size), "group", "reader", "0"};
  for (int i = 0; i < together; ++i) {
    const auto number = static_cast<std::int64_t>(random.below(size));
    commands.push_back(command_on(name, size, number, random));
    pend_again.push_back(entry_id(number));
  }
  const double spent = timed(client, commands);
  if (name == "XACK") timed(client, {pend_again + Words{"FORCE", "JUSTID"}});
  return 1000 * spent / together;
}

void compare_sizes(RedisClient& client, std::int64_t large) {
  fmt::print("| Command | Alone, µs: {0} | {1} | Ratio | 16 together, µs each: {0} | {1} | Ratio |\n", kBatch, large);
  Random random(1);
  for (const char* name : {"HSET", "SISMEMBER", "ZADD", "ZRANK", "ZRANGE", "LINDEX", "LMOVE", "XACK", "XADD"}) {
    fmt::print("| `{}` |", name);
    for (const int together : {1, 16}) {
      std::vector<double> on_small, on_large;
      for (int round = 0; round < 300; ++round) {
        on_small.push_back(time_each(client, name, kBatch, together, random));
        on_large.push_back(time_each(client, name, large, together, random));
      }
      fmt::print(" {:.0f} | {:.0f} | {:.2f} |", median(on_small), median(on_large),
                 median(on_large) / median(on_small));
    }
    fmt::print("\n");
  }
}

// Of writes to other keys while `work` runs: one beside the collections, and others anywhere.
double longest_wait_during(const std::string& address, const std::function<void()>& work) {
  std::atomic<bool> done = false;
  auto longest = std::async(std::launch::async, [&] {
    RedisClient client(address);
    double most = 0;
    for (int i = 0; !done; ++i) {
      const Clock::time_point start = Clock::now();
      const RedisReply reply = client.call({"INCR", i % 2 == 0 ? "{bench}other" : element(i % 64)});
      if (reply.type != ':') throw std::runtime_error(reply.text);
      most = std::max(most, milliseconds_since(start));
      std::this_thread::sleep_for(1ms);
    }
    return most;
  });
  {
    const std::shared_ptr<void> stop(nullptr, [&](void*) { done = true; });
    work();
  }
  return longest.get();
}

void read_whole(const std::string& address, std::int64_t size) {
  RedisClient client(address);
  for (int i = 0; i < 64; ++i) timed(client, {{"INCR", element(i)}});  // The first request to an arc opens its term.
  fmt::print("with no reader, other keys waited at most {:.1f} ms\n",
             longest_wait_during(address, [] { std::this_thread::sleep_for(1s); }));
  for (const Words& command : Commands{{"HGETALL", key_for("hash", size)},
                                       {"SMEMBERS", key_for("set", size)},
                                       {"LRANGE", key_for("list", size), "0", "-1"},
                                       {"ZRANGE", key_for("zset", size), "0", "-1", "WITHSCORES"},
                                       {"XRANGE", key_for("stream", size), "-", "+"}}) {
    double spent = 0;
    const double wait = longest_wait_during(address, [&] { spent = timed(client, {command}); });
    fmt::print("{} took {:.0f} ms, and other keys waited at most {:.1f} ms\n", command[0], spent, wait);
  }
}

void delete_all(RedisClient& client, NodeProcess& node, std::int64_t size) {
  const double full = disk_mib(node);
  for (const std::string& type : kTypes) {
    fmt::print("DEL of the {} took {:.1f} ms\n", type, timed(client, {{"DEL", key_for(type, size)}}));
  }
  const Clock::time_point start = Clock::now();
  std::ignore = eventually([&] { return disk_mib(node) < full / 10; }, 60s);
  fmt::print("a node's disk went from {:.0f} to {:.0f} MiB in {:.0f} s\n", full, disk_mib(node),
             milliseconds_since(start) / 1000);
}

// A command on a batch of elements that lie evenly over a hash of that size.
Words on_spread_fields(Words command, std::int64_t size, std::int64_t round, bool with_values = false) {
  command.insert(command.end(), {"FIELDS", std::to_string(kBatch)});
  for (std::int64_t i = 0; i < kBatch; ++i) {
    command.push_back(element((i * (size / kBatch) + round) % size));
    if (with_values) command.emplace_back("value");
  }
  return command;
}

// Milliseconds to give a batch of fields a deadline, for the first read once it has passed, and to erase them.
std::array<double, 3> time_expiry(RedisClient& client, std::int64_t size, std::int64_t round) {
  const std::string key = key_for("hash", size);
  const double setting = timed(client, {on_spread_fields({"HPEXPIRE", key, "1"}, size, round)});
  std::this_thread::sleep_for(2ms);
  const double hiding = timed(client, {{"HLEN", key}});
  // What the coordinator's sweep would do within a second.
  const Clock::time_point start = Clock::now();
  while (client.call({"SWEEPKEY", key}).number() > 0) continue;
  const double erasing = milliseconds_since(start);
  REQUIRE(client.call({"HLEN", key}).number() == size + 1 - kBatch);
  timed(client, {on_spread_fields({"HSETEX", key}, size, round, true)});
  return {setting, hiding, erasing};
}

void compare_expiry(RedisClient& client, std::int64_t large) {
  std::array<std::array<std::vector<double>, 2>, 3> samples;
  for (int round = 0; round < 50; ++round) {
    for (const std::size_t side : {0, 1}) {
      const std::array<double, 3> times = time_expiry(client, side == 0 ? kBatch : large, round);
      for (std::size_t step = 0; step < times.size(); ++step) samples.at(step).at(side).push_back(times.at(step));
    }
  }
  fmt::print("| {0} fields, ms | In a hash of {0} | {1} | Ratio |\n", kBatch, large);
  for (std::size_t step = 0; const char* name : {"`HPEXPIRE`", "The first read after the deadline", "Erasing them"}) {
    const auto& [on_small, on_large] = samples.at(step++);
    fmt::print("| {} | {:.2f} | {:.2f} | {:.2f} |\n", name, median(on_small), median(on_large),
               median(on_large) / median(on_small));
  }
}

// All the fields but one get the same deadline, and the coordinator is left to erase them.
void expire_all(const std::string& address, const Words& names) {
  RedisClient client(address);
  const std::string key = key_for("hash", std::ssize(names));
  const auto set_deadlines = [&](std::int64_t seconds) {
    const Clock::time_point start = Clock::now();
    const std::string deadline = std::to_string(client.call({"TIME"}).items[0].number() + seconds);
    for (auto name = names.begin(); name != names.end(); name += kBatch)
      timed(client, {Words{"HEXPIREAT", key, deadline, "FIELDS", std::to_string(kBatch)} + Words(name, name + kBatch)});
    return milliseconds_since(start);
  };
  // The first pass shows how far off a deadline must be for all to get it in time.
  set_deadlines(2 + 2 * std::llround(set_deadlines(3600) / 1000));
  const std::int64_t full = client.call({"MEMORY", "USAGE", key}).number();
  REQUIRE(eventually([&] { return client.call({"HLEN", key}).number() == 1; }, 10min));
  const Clock::time_point start = Clock::now();
  double longest_read = 0;
  const double wait = longest_wait_during(address, [&] {
    REQUIRE(eventually(
        [&] {
          longest_read = std::max(longest_read, timed(client, {{"HGET", key, "stays"}}));
          return client.call({"MEMORY", "USAGE", key}).number() < full / 20;
        },
        10min));
  });
  fmt::print(
      "{} fields with one deadline were erased in {:.1f} s; HGET waited at most {:.1f} ms, and other keys {:.1f}\n",
      names.size(), milliseconds_since(start) / 1000, longest_read, wait);
}

void run_queue(const std::string& type) {
  constexpr std::int64_t kBacklog = 10 * kBatch, kParts = 10;
  const std::int64_t part = size_from("RINGKV_QUEUED", 10'000'000) / kParts;
  REQUIRE((part >= kBatch && part % kBatch == 0));
  const std::string key = key_for(type, kBacklog);
  Cluster cluster;
  NodeProcess& owner = cluster.node(cluster.replicas_of(key).front());
  RedisClient client(owner.redis_address());
  std::int64_t next = 0;
  for (; next < kBacklog; next += kBatch) timed(client, additions(type, key, next, element));
  std::string rates, disks;
  for (int i = 0; i < kParts; ++i) {
    double spent = 0;
    for (const std::int64_t end = next + part; next < end; next += kBatch) {
      spent += timed(client, additions(type, key, next, element, {"MAXLEN", "~", std::to_string(kBacklog)}));
      if (type != "stream")
        spent += timed(client, {{type == "list" ? "LPOP" : "ZPOPMIN", key, std::to_string(kBatch)}});
    }
    rates += fmt::format(" {:.0f}", static_cast<double>(part) / spent);
    disks += fmt::format(" {:.0f}", disk_mib(owner));
  }
  fmt::print("{}, in each tenth\n  thousands of elements a second:{}\n  MiB on a node's disk:{}\n", type, rates, disks);
}

}  // namespace

TEST_CASE("large") {
  const std::int64_t size = size_from("RINGKV_ELEMENTS", 1'000'000);
  REQUIRE((size > kBatch && size % kBatch == 0));
  Cluster cluster;
  NodeProcess& owner = cluster.node(cluster.replicas_of(key_for("hash", size)).front());
  RedisClient client(owner.redis_address());
  load(client, kBatch);
  load(client, size);
  read_whole(owner.redis_address(), size);
  compare_sizes(client, size);
  delete_all(client, owner, size);
  fmt::print("the coordinator's memory peaked at {} MiB\n", owner.process().memory_bytes("VmHWM") / kMiB);
}

TEST_CASE("field-expiry") {
  const std::int64_t large = size_from("RINGKV_ELEMENTS", 1'000'000);
  REQUIRE((large > kBatch && large % kBatch == 0));
  Cluster cluster;
  const std::string address = cluster.node(cluster.replicas_of(key_for("hash", large)).front()).redis_address();
  RedisClient client(address);
  Words names;
  for (const std::int64_t size : {kBatch, large}) {
    names = in_stored_order(size);
    for (std::int64_t i = 0; i < size; i += kBatch)
      timed(client, additions("hash", key_for("hash", size), i, [&](std::int64_t rank) { return names[rank]; }));
    // Or the small one would go whole, at the cost of a DEL.
    timed(client, {{"HSET", key_for("hash", size), "stays", "v"}});
  }
  compare_expiry(client, large);
  expire_all(address, names);
}

TEST_CASE("list-queue") { run_queue("list"); }
TEST_CASE("zset-queue") { run_queue("zset"); }
TEST_CASE("stream-queue") { run_queue("stream"); }

}  // namespace ringkv::test
