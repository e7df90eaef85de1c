#include <fstream>
#include <future>
#include <nlohmann/json.hpp>

#include "tests/bench/speed/own.hpp"
#include "tests/bench/speed/peers.hpp"
#include "tests/bench/speed/table.hpp"
#include "tests/bench/trials.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"

// Three nodes with default settings, beside themselves. These print figures and judge none.

namespace ringkv::bench {
namespace {

using test::Cluster;
using test::Words;
using test::operator+;

void print_memory(Cluster& cluster) {
  fmt::print("peak memory of each node:");
  for (test::NodeProcess& node : cluster.nodes()) fmt::print(" {} MiB", node.process().memory_bytes("VmHWM") / kMiB);
  fmt::print("\n");
}

// Returns the megabytes a second that the joiner received.
double timed_join(Cluster& cluster) {
  const auto began = std::chrono::steady_clock::now();
  const std::string name = cluster.join().name;
  const double seconds = (std::chrono::steady_clock::now() - began) / 1.0s;
  const double megabytes = static_cast<double>(cluster.status().nodes.at(name).streamed_in_bytes) / 1e6;
  fmt::print("{} received {:.0f} MB in {:.1f} s\n", name, megabytes, seconds);
  return megabytes / seconds;
}

TEST_CASE("join") {
  Cluster cluster;
  load(cluster, {"--keys", std::to_string(test::scaled(250'000)), "--value-size", "4KiB", "--incompressible"});
  test::wait_for_quiet(cluster);  // The compactions that the load has left would take the cores.
  const double ours = timed_join(cluster);
  const double bare = bare_rocksdb(256, 4 * kKiB, 1).rate * 4 * kKiB / 1e6;
  fmt::print("{:.0f} MB/s, which is {:.2f} × one bare RocksDB's {:.0f} MB/s\n", ours, ours / bare, bare);
  print_memory(cluster);
  const test::VerifyReport report = cluster.verify();
  for (const auto& [name, node] : cluster.status().nodes) {
    fmt::print("{} received {} keys, and holds {}\n", name, node.streamed_in_keys, report.keys_by_node.at(name));
  }
}

TEST_CASE("busy-join") {
  Cluster cluster;
  load(cluster);
  const Words half{"--rate", fmt::format("{:.0f}", run_bench(cluster, "put", 64).rate / 2)};
  Table table;
  table.add("put at half capacity", "ringkv", run_bench(cluster, "put", 512, half, 10s));
  auto joined = std::async(std::launch::async, [&] { return run_bench(cluster, "put", 512, half, 10s); });
  timed_join(cluster);
  table.add("the same during a join", "ringkv", joined.get());
  fmt::print("{}", table.text());
}

TEST_CASE("overload") {
  Cluster cluster;
  load(cluster);
  Table table;
  const Figure peak = run_bench(cluster, "put", 512, {}, 10s);
  table.add(at("put", 512), "ringkv", peak);
  table.add("twice that rate offered", "ringkv",
            run_bench(cluster, "put", 32'768, {"--rate", fmt::format("{:.0f}", 2 * peak.rate)}, 10s));
  fmt::print("{}", table.text());
  print_memory(cluster);
}

TEST_CASE("many-keys") {
  Cluster cluster;
  load(cluster);
  Table table;
  table.add(at("put", 512), "ringkv", run_bench(cluster, "put", 512, {}, 10s));
  const Words many{"--keys", std::to_string(10 * key_count())};
  load(cluster, many);
  table.add("ten times the keys", "ringkv", run_bench(cluster, "put", 512, many, 10s));
  fmt::print("{}", table.text());
  print_memory(cluster);
}

// The time that each thread of a process has run, by its id.
std::map<pid_t, double> thread_times(pid_t process) {
  std::map<pid_t, double> times;
  for (const auto& task : std::filesystem::directory_iterator(fmt::format("/proc/{}/task", process))) {
    std::ifstream(task.path() / "schedstat") >> times[std::stoi(task.path().filename())];
  }
  return times;
}

TEST_CASE("threads") {
  fmt::print("| `threads` | The busiest thread | The main thread |\n|--:|--:|--:|\n");
  for (const std::string threads : {"1", "2", "4", "8"}) {
    Cluster cluster({.node_flags = {"--threads", threads}});
    const pid_t node = cluster.node(1).process().pid();
    std::map<pid_t, double> before = thread_times(node);
    send_load(listeners_of(cluster), RespWork::kSet, 96, 1);
    double total = 0, busiest = 0, main = 0;
    for (const auto& [thread, time] : thread_times(node)) {
      total += time - before[thread];
      busiest = std::max(busiest, time - before[thread]);
      if (thread == node) main = time - before[thread];
    }
    fmt::print("| {} | {:.0f}% | {:.1f}% |\n", threads, 100 * busiest / total, 100 * main / total);
  }
}

TEST_CASE("import") {
  constexpr std::uint64_t kRows = 1'000'000;
  const Cluster cluster;
  std::string rows;
  for (std::uint64_t i = 0; i < kRows; ++i) {
    rows += nlohmann::json{{"key", key_at(i)}, {"value", std::string(kValueBytes, 'x')}}.dump() + "\n";
  }
  const std::string file = cluster.dir().write("rows.jsonl", rows);
  Table table;
  for (const std::size_t count : {64, 1024}) table.add(at("put", count), "ringkv", run_bench(cluster, "put", count));
  const auto began = std::chrono::steady_clock::now();
  test::must_run(cluster.kvctl_command({"import", file, "--timeout", "60s"}), "", 20min);
  const double seconds = (std::chrono::steady_clock::now() - began) / 1.0s;
  table.add("import", "ringkv", {kRows / seconds});
  fmt::print("{}", table.text());
}

TEST_CASE("tls") {
  const test::TempDir files;
  test::must_run({test::source_file("cluster-configs/make-credentials.sh"), files.path(), "127.0.0.1"});
  const std::string in = files.path().string() + "/";
  const Words settings{"--set", "tls.ca_file=" + in + "ca.pem",        "--set", "tls.cert_file=" + in + "127.0.0.1.pem",
                       "--set", "tls.key_file=" + in + "127.0.0.1.key"};
  Table table;
  for (int round = 0; round < rounds(); ++round) {
    setenv("RINGKV_CA_FILE", (in + "ca.pem").c_str(), 1);
    table.add(at("put", 64), "with TLS", run_bench(Cluster({.node_flags = settings}), "put", 64));
    unsetenv("RINGKV_CA_FILE");
    table.add(at("put", 64), "plain", run_bench(Cluster(), "put", 64));
  }
  fmt::print("{}", table.text());
}

}  // namespace
}  // namespace ringkv::bench
