#include <fmt/core.h>

#include <set>

#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/releases.hpp"
#include "tests/upgrade/ledger.hpp"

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
  Cluster cluster({.nodes = size, .programs = release_programs(1)});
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

// Applies the operation to every so many of the keys that fill() wrote, and notes what was acknowledged.
void change_every(const Cluster& cluster, std::size_t stride, const Operation& operation, Ledger& ledger) {
  std::size_t errors = 0, index = 0;
  {
    Client client({cluster.addresses(), 60s});
    for (auto& [key, state] : ledger) {
      if (index++ % stride != 0) continue;
      client.execute_async(key, operation, [&errors, &revision = state.revision](const Result<Outcome>& outcome) {
        outcome ? void(revision = std::max(revision, outcome->revision)) : void(++errors);
      });
    }
  }
  REQUIRE(errors == 0);
}

// Unlike the fixtures, these have table files, and arcs of many chunks.
TEST_CASE("large directories with a stale replica, or in mid-join, come through an upgrade that is killed throughout") {
  const bool joining = GENERATE(false, true);
  CAPTURE(joining);
  Cluster cluster({.init_flags = {"--vnodes", "2"}, .programs = release_programs(1)});
  Ledger ledger;
  Words keys;
  for (const auto& [key, value] : fill(cluster, 20'000, 1000)) ledger[keys.emplace_back(key)];
  for (NodeProcess& node : cluster.nodes()) {
    CHECK(node.stop() == 0);
    node.start();  // Opening the store turns its log into a table.
    cluster.wait(3);
  }
  if (joining) {
    cluster.must({"cluster", "set", "stream-rate", "2MiB"});
    cluster.add().start();
    REQUIRE(eventually([&] { return cluster.status().nodes["node4"].streamed_in_keys >= keys.size() / 3; }));
    cluster.must({"cluster", "set", "stream-rate", "1KiB"});
  }
  cluster.node(1).kill();
  change_every(cluster, 5, Operation::put("changed"), ledger);
  change_every(cluster, 7, Operation::put("expiring", {}, Expiry::after(24h)), ledger);
  change_every(cluster, 11, Operation::del(), ledger);
  const std::vector<Result<Outcome>> found = Client({cluster.addresses(), 60s}).get_many(keys);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    REQUIRE(found[i]);
    Acknowledged& state = ledger.at(keys[i]);
    const Revision deleted_at = state.revision;
    state = Acknowledged::found(*found[i]);
    if (!found[i]->ok()) state.revision = deleted_at;
  }
  REQUIRE(cluster.status().moving == joining);

  kill_at_once(cluster);
  for (NodeProcess& node : cluster.nodes()) node.executable = program("kvnode");
  fmt::print("The upgrade was killed {} times\n", upgrade_through_kills(cluster));
  check_upgraded(cluster, ledger, cluster.nodes().size());
}

std::string redis(const NodeProcess& node, const Words& command) {
  return run(Words{"redis-cli", "-p", node.redis_port.text()} + command).out;
}

// The formats of what a node sent on the connections that it opened to that one, which record_sends() wrote down.
std::set<std::uint32_t> formats_sent(const TempDir& recordings, NodeId to) {
  std::set<std::uint32_t> formats;
  for (const auto& connection : std::filesystem::directory_iterator(recordings.path())) {
    const std::string bytes = read_file(connection);
    if (!bytes.starts_with('\0')) continue;  // RESP or HTTP.
    const Words frames = Wire::split(bytes);
    if (std::get<Hello>(decode_frame(frames.at(0))->message).to != to) continue;
    for (const std::string& frame : frames) formats.insert(format_of(decode_frame(frame)->message));
  }
  return formats;
}

TEST_CASE(
    "a new node's Redis clients are told to try again while release 1 has the majority, which is sent nothing new") {
  const TempDir recordings;
  Cluster cluster({.programs = release_programs(1)});
  NodeProcess &first = cluster.node(1), &last = cluster.node(3);
  const std::string key = key_owned_by(cluster, last.name);
  const NodeId old_id = std::get<Description>(Wire(last.address()).ask(Describe{})).self.id;
  const auto upgrade = [&](NodeProcess& node) {
    CHECK(node.stop() == 0);
    node.executable = program("kvnode");
    node.launcher = record_sends(recordings.path());
    node.start();
    cluster.wait(3);
  };

  upgrade(first);
  std::deque<Process> refused;
  for (const Words& command :
       {Words{"incr", key}, Words{"dbsize"}, Words{"flushall"}, Words{"mset", key, "7", "b", "8"}}) {
    refused.emplace_back(Words{"redis-cli", "-p", first.redis_port.text()} + command);
  }
  for (Process& client : refused) {
    const std::string reply = client.wait().out;
    CAPTURE(reply);
    CHECK(reply.starts_with("TRYAGAIN not applied"));
    CHECK(mentions(reply, "has not been upgraded yet"));
  }
  const HttpReply readiness = http_get(first.http_address(), "/readyz");
  CHECK(readiness.status == 503);
  CHECK(http_get(first.http_address(), "/healthz").status == 200);
  CHECK(mentions(readiness.body, "release 1"));
  CHECK(redis(last, {"incr", key}) == "1\n");

  upgrade(cluster.node(2));
  CHECK(http_get(first.http_address(), "/readyz").status == 200);
  CHECK(redis(first, {"incr", key}) == "2\n");
  CHECK(redis(last, {"incr", key}) == "3\n");
  CHECK(redis(first, {"mset", "a", "1", "b", "2"}) == "OK\n");
  for (const NodeProcess* node : {&first, &last}) CHECK(redis(*node, {"dbsize"}) == "3\n");
  CHECK(mentions(redis(first, {"flushall"}), "until every node is upgraded"));
  CHECK(formats_sent(recordings, old_id) == std::set<std::uint32_t>{1});

  upgrade(last);
  CHECK(redis(last, {"mget", key, "a", "b"}) == "3\n1\n2\n");
  CHECK(redis(first, {"flushall"}) == "OK\n");
  CHECK(formats_sent(recordings, old_id).contains(2));
}

TEST_CASE("release 1's kvctl works against new nodes") {
  Cluster cluster;
  const Pairs written = fill(cluster, 5000);
  const std::filesystem::path programs = release_programs(1);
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
                    example, release_source(1).string());
  }
  project.write("CMakeLists.txt", list);
  must_run({"cmake", "-G", "Ninja", "-S", project.path(), "-B", build, "-DCMAKE_PREFIX_PATH=" + prefix.string()});
  must_run({"cmake", "--build", build}, "", 10min);

  const Cluster cluster;
  const std::string node = cluster.addresses().front();
  CHECK(must_run({build / "counter", node}) == "1\n");
  for (const char* remote : {"Ann", "Bo"}) must_run({build / "compare_and_set", node, remote});
  CHECK(cluster.must({"get", "guests"}) == "Ann\nBo\n");
  const std::uint64_t token = std::stoull(must_run({build / "lock", node}));
  CHECK(std::stoull(must_run({build / "lock", node})) > token);
}

}  // namespace
}  // namespace ringkv::test
