#include "tests/support/release1.hpp"

#include <fmt/core.h>

#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"

// Release 1's own programs, running beside this build's.

namespace ringkv::test {
namespace {

Output kvctl_of(const std::filesystem::path& programs, const Cluster& cluster, const Words& arguments) {
  return run(Words{programs / "kvctl", "--nodes", cluster.address_list()} + arguments);
}

// Release 1's kvctl, incrementing one key over and over.
class OldCounter {
 public:
  explicit OldCounter(const Cluster& cluster)
      : thread_([this, command = cluster.kvctl_command({"incr", "old:counter", "--timeout", "60s"})](
                    const std::stop_token& stop) {
          while (!stop.stop_requested()) outputs_.push_back(run(command));
        }) {}

  // Each increment succeeded, and counted once.
  void finish() {
    thread_.request_stop();
    thread_.join();
    REQUIRE_FALSE(outputs_.empty());
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      CAPTURE(outputs_[i]);
      REQUIRE(outputs_[i].out == fmt::format("{}\n", i + 1));
    }
    fmt::print("{} increments by release 1's kvctl\n", outputs_.size());
  }

 private:
  std::vector<Output> outputs_;
  std::jthread thread_;
};

// The line of the text that names the nodes still to upgrade, from those names on.
std::string still_to_upgrade(const Output& output) {
  CAPTURE(output);
  CHECK(output.exit_code == 0);
  const std::string text = output.out + output.err;
  const std::size_t at = text.find("still to upgrade");
  return at == std::string::npos ? "" : text.substr(at, text.find('\n', at) - at);
}

TEST_CASE("nodes upgraded one at a time under load lose and double nothing, and those still to go are named") {
  const std::size_t size = GENERATE(3, 5);
  CAPTURE(size);
  Cluster cluster({.nodes = size, .programs = release1_programs()});
  Pairs written = fill(cluster, 20'000);
  Workload workload(cluster, {.timeout = 60s});
  OldCounter counter(cluster);
  for (NodeProcess& node : cluster.nodes()) {
    CAPTURE(node.name);
    CHECK(node.stop() == 0);
    node.executable = program("kvnode");
    node.start();
    for (const Words& command : {Words{"cluster", "wait", "--timeout", "100s"}, Words{"status"}}) {
      const std::string named = still_to_upgrade(kvctl_of(program(""), cluster, command));
      CAPTURE(named);
      for (const NodeProcess& other : cluster.nodes()) CHECK(mentions(named, other.name) == (other.name > node.name));
    }
    workload.advance();
  }
  counter.finish();
  const Workload::Summary summary = workload.finish_without_errors();
  fmt::print("{} requests through the library, on {} nodes\n", summary.successes, size);
  written.insert(summary.new_keys.begin(), summary.new_keys.end());
  check_clean(cluster, written);
}

TEST_CASE("release 1's kvctl works against new nodes") {
  Cluster cluster;
  const Pairs written = fill(cluster, 5000);
  const std::filesystem::path programs = release1_programs();
  const auto old = [&](const Words& arguments, int exit_code = 0) {
    const Output output = kvctl_of(programs, cluster, arguments);
    CAPTURE(arguments, output);
    CHECK(output.exit_code == exit_code);
    return output.out;
  };
  CHECK(mentions(old({"put", "key", "value", "--ttl", "1h", "--json"}), "revision"));
  old({"put", "key", "other", "--if-absent"}, 1);
  CHECK(old({"get", "key"}) == "value");
  cluster.must({"cluster", "repair"});
  CHECK(old({"get", "key", "--stale"}) == "value");
  old({"del", "key"});
  old({"get", "key"}, 1);
  CHECK(old({"incr", "counter", "5"}) == "5\n");

  CHECK(std::ranges::count(old({"scan", "--prefix", "key:"}), '\n') == std::ssize(written));
  CHECK((old({"export"}) == cluster.must({"export"})));
  cluster.add().start();
  old({"cluster", "wait", "--members", "4", "--timeout", "100s"});
  CHECK(mentions(old({"status"}), "node4"));
  cluster.must({"cluster", "repair"});
  CHECK(old({"cluster", "verify", "--json"}) == cluster.must({"cluster", "verify", "--json"}));
  cluster.node(1).kill();
  CHECK(old({"incr", "counter"}) == "6\n");
}

TEST_CASE("release 1's example programs compile against this library, and run") {
  const TempDir project;
  const std::filesystem::path prefix = project.path() / "prefix", build = project.path() / "build";
  must_run({"cmake", "--install", program(".."), "--prefix", prefix});
  std::string list = "cmake_minimum_required(VERSION 3.25)\nproject(old CXX)\nfind_package(ringkv REQUIRED)\n";
  for (const char* example : {"compare_and_set", "counter", "lock"}) {
    list +=
        fmt::format("add_executable({0} \"{1}/client/examples/{0}.cpp\")\ntarget_link_libraries({0} ringkv::client)\n",
                    example, release1_source().string());
  }
  project.write("CMakeLists.txt", list);
  must_run({"cmake", "-G", "Ninja", "-S", project.path(), "-B", build, "-DCMAKE_PREFIX_PATH=" + prefix.string()});
  must_run({"cmake", "--build", build}, "", 10min);

  const Cluster cluster;
  const std::string node = cluster.addresses().front();
  CHECK(must_run({build / "counter", node}) == "1\n");
  for (const char* guest : {"Ann", "Bo"}) must_run({build / "compare_and_set", node, guest});
  CHECK(cluster.must({"get", "guests"}) == "Ann\nBo\n");
  const std::uint64_t token = std::stoull(must_run({build / "lock", node}));
  CHECK(std::stoull(must_run({build / "lock", node})) > token);
}

}  // namespace
}  // namespace ringkv::test
