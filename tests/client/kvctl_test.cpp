#include "tests/client/checks.hpp"

namespace ringkv::test {
namespace {

using namespace std::string_literals;

TEST_CASE("put, get, del and incr keep to their exit codes and JSON fields") {
  const Cluster cluster;
  check_failure(cluster.kvctl({"get", "k"}), 1, "'k' not found");
  check_failure(cluster.kvctl({"del", "k"}), 1, "'k' not found");
  const std::string revision = fields_of(cluster.must({"--json", "put", "k", "v", "--if-absent"})).at("revision");
  CHECK(cluster.must({"get", "k", "--nodes", cluster.addresses()[0] + ", " + cluster.addresses()[1]}) == "v");
  CHECK(fields_of(cluster.must({"get", "k", "--json"})) ==
        Pairs{{"key", "k"}, {"value", "v"}, {"revision", revision}, {"ttl_ms", ""}});

  check_failure(cluster.kvctl({"put", "k", "w", "--if-absent"}), 1, "at revision " + revision);
  check_failure(cluster.kvctl({"incr", "k"}), 2, "not a 64-bit integer");
  CHECK(cluster.must({"put", "k", "w", "--if-revision", revision}).empty());
  check_failure(cluster.kvctl({"del", "k", "--if-revision", revision}), 1, "condition failed");
  CHECK(eventually([&] { return cluster.kvctl({"get", "k", "--stale"}).out == "w"; }));
  cluster.must({"del", "k"});

  CHECK(cluster.must({"incr", "k"}) == "1\n");
  CHECK(cluster.must({"incr", "k", "-5"}) == "-4\n");
  check_failure(cluster.kvctl({"incr", "k", "-9223372036854775808"}), 2, "overflow");
  CHECK(fields_of(cluster.must({"incr", "k", "+4", "--json"})).at("value") == "0");
}

TEST_CASE("A key with a time to live reports it, and then expires") {
  const Cluster cluster;
  cluster.must({"put", "long", "v", "--ttl", "1h"});
  cluster.must({"put", "short", "v", "--ttl", "50ms"});
  CHECK(eventually([&] { return cluster.kvctl({"get", "short"}).exit_code == 1; }));
  const long left = std::stol(fields_of(cluster.must({"get", "long", "--json"})).at("ttl_ms"));
  CHECK(left > 3'000'000);
  CHECK(left <= 3'600'000);
  CHECK(cluster.must({"scan"}) == "long\n");
}

TEST_CASE("Keys and values are any bytes, up to their limits") {
  const Cluster cluster;
  for (const std::string& text : Words{"", "-x", "--json", "a\nb\x1b[2J", "\xff\xfe", std::string(kMaxKeyBytes, 'k')}) {
    cluster.must({"put", "--", text, text}, "not this");
    CHECK(cluster.must({"get", "--", text}) == text);
  }
  CHECK(fields_of(cluster.must({"get", "\xff\xfe", "--json"})).at("value_base64") == "//4=");
  CHECK(cluster.must({"scan", "--prefix", "a"}) == "a\\x0ab\\x1b[2J\n");
  CHECK(cluster.must({"scan", "--prefix", "a", "--null"}) == "a\nb\x1b[2J\0"s);
  CHECK(fields_of(cluster.must({"scan", "--prefix", "\xff", "--json"})).at("key_base64") == "//4=");

  const std::string largest(kMaxValueBytes, '\0');
  cluster.must({"put", "big", "--timeout", "1m"}, largest);
  check_failure(cluster.kvctl({"put", "big"}, largest + 'x'), 2, "limit");
  check_failure(cluster.kvctl({"put", std::string(kMaxKeyBytes + 1, 'k'), "v"}), 2, "key");
  CHECK((cluster.must({"get", "big", "--timeout", "1m"}) == largest));
}

TEST_CASE("Output that cannot be written is an error") {
  const Cluster cluster;
  cluster.must({"put", "k"}, "v");
  check_failure(in_shell(cluster, R"("$@" get k > /dev/full)"), 2, "No space left");
  check_failure(in_shell(cluster, R"("$@" get k >&-)"), 2, "cannot write to standard output");
  check_failure(in_shell(cluster, R"("$@" incr n > /dev/full)"), 4, "the command ran");
  CHECK(cluster.must({"get", "n"}) == "1");
}

TEST_CASE("A terminal gets a newline after a value, a progress bar, and no control characters from keys") {
  const Cluster cluster;
  const auto on_terminal = [&](const std::string& arguments) {
    return in_shell(cluster, R"(TERM=xterm script -qec "$(printf "'%s' " "$@") )" + arguments + "\" /dev/null").out;
  };
  cluster.load({{"k", "v"}, {"\x1b[2J", ""}});
  CHECK(on_terminal("get k") == "v\r\n");
  const std::string listing = on_terminal("scan");
  CHECK(listing.find("\\x1b[2J\r\n") != std::string::npos);
  CHECK(listing.find("% ") != std::string::npos);
  CHECK(cluster.kvctl({"scan"}).err.empty());
}

TEST_CASE("Bad usage exits 2 before any node is asked, and a cluster out of reach exits 3") {
  const Port nobody = Port::any();
  const auto kvctl = [&](const Words& arguments) {
    return run(Words{program("kvctl"), "--nodes", nobody.address(), "--timeout", "200ms"} + arguments);
  };
  check_failure(kvctl({"stauts"}), 2, "did you mean 'status'?");
  check_failure(kvctl({"put", "k", "v", "--ttl", "10"}), 2, "--ttl");
  check_failure(kvctl({"put", "k", "v", "--if-absent", "--if-revision", "1"}), 2, "excludes");
  check_failure(kvctl({"cluster", "init", "--placement", "modulo"}), 2, "modulo");
  check_failure(kvctl({"cluster", "set", "stream-rate", "0"}), 2, "'unlimited'");
  check_failure(kvctl({"cluster", "set", "replicas", "many"}), 2, "not a whole number");
  check_failure(kvctl({"bench", "--value-size", "16MiB", "--in-flight", "65"}), 2, "limit");
  check_failure(kvctl({"import", "/no/such/file"}), 2, "No such file");
  check_failure(run({"env", "RINGKV_NODES=nonsense", program("kvctl"), "status"}), 2, "RINGKV_NODES");
  for (const Words& command :
       {Words{"put", "k", "v"}, {"get", "k"}, {"status"}, {"export", "--format", "csv"}, {"bench"}}) {
    check_failure(kvctl(command), 3, nobody.address());
  }
  CHECK(kvctl({"--version"}).out.starts_with("kvctl "));
}

TEST_CASE("Another tool's word for a command gets ours as a hint, and a stray word gets no wrong one") {
  const auto [line, hint] = GENERATE(table<Words, std::string>({
      {{"set", "k", "v"}, "did you mean 'put'?"},
      {{"SET", "k", "v"}, "did you mean 'put'?"},
      {{"GET", "k"}, "did you mean 'get'?"},
      {{"delete", "k"}, "did you mean 'del'?"},
      {{"ls"}, "did you mean 'scan'?"},
      {{"keys"}, "did you mean 'scan'?"},
      {{"init"}, "did you mean 'cluster init'?"},
      {{"cluster", "status"}, "did you mean 'status'?"},
      {{"cluster", "info"}, "did you mean 'status'?"},
      {{"cluster", "delete", "node1"}, "did you mean 'cluster remove'?"},
      {{"get", "k", "--host", "h"}, "did you mean '--nodes'?"},
      {{"hset"}, "did you mean 'call'?"},
      {{"frobnicate"}, "see 'kvctl --help'"},
  }));
  check_failure(run(Words{program("kvctl")} + line), 2, hint);
}

TEST_CASE("Durations and sizes are taken as people write them, and a setting that invites trouble gets a warning") {
  const Cluster cluster({.nodes = 1});
  cluster.must({"put", "k", "v", "--ttl", "1h30m"});
  const long left = std::stol(fields_of(cluster.must({"get", "k", "--json"})).at("ttl_ms"));
  CHECK((5'000'000 < left && left <= 5'400'000));
  const auto warns = [&](const std::string& name, const std::string& value) {
    const Output output = cluster.kvctl({"cluster", "set", name, value});
    CHECK(output.exit_code == 0);
    return output.err.find("warning") != std::string::npos;
  };
  CHECK(warns("evict-after", "10ms"));
  CHECK(warns("stream-rate", "100"));
  CHECK_FALSE(warns("evict-after", "5 min"));
  CHECK_FALSE(warns("stream-rate", "10mb"));
}

TEST_CASE("A path in a node's settings may begin with the home directory, unless it exists as it is spelt") {
  const TempDir home, work;
  const Port port = Port::any();
  const std::string spelt = GENERATE("~", "$HOME");
  const bool exists = GENERATE(false, true);
  if (exists) std::filesystem::create_directories(work.path() / spelt / "rkv");
  home.write("node.toml", "data_dir = '" + spelt + "/rkv'");
  Process node({"env", "-C", work.path(), "HOME=" + home.path().string(), program("kvnode"), "--config=~/node.toml",
                "--name", "a", "--listen", port.address()});
  const std::filesystem::path used = exists ? work.path() / spelt / "rkv" : home.path() / "rkv";
  REQUIRE(eventually(
      [&] { return node.exit_code() || (std::filesystem::exists(used) && !std::filesystem::is_empty(used)); }));
  CHECK_FALSE(node.exit_code());
  CHECK(std::filesystem::is_empty(work.path()) != exists);
}

TEST_CASE("Settings and the health of nodes show in status") {
  Cluster cluster;
  cluster.must({"cluster", "set", "stream-rate", "10MiB"});
  cluster.must({"cluster", "set", "evict-after", "never"});
  check_failure(cluster.kvctl({"cluster", "set", "purge-after", "1h"}), 2, "purge-after was removed");
  CHECK(eventually([&] {
    const Pairs status = fields_of(cluster.must({"status", "--json"}));
    return status.at("stream_bytes_per_second") == "10485760" && status.at("evict_after_ms").empty();
  }));
  check_failure(cluster.kvctl({"cluster", "init"}), 2, "already");
  check_failure(cluster.kvctl({"cluster", "remove", "node9"}), 2, "node9");
  check_failure(cluster.kvctl({"cluster", "cancel"}), 2, "no change");
  CHECK(cluster.kvctl({"cluster", "wait", "--members", "4", "--timeout", "1s"}).exit_code == 4);
  cluster.node(2).kill();
  CHECK(cluster.must({"status"}).find("node2 is down") != std::string::npos);
}

TEST_CASE("cluster set replicas adds copies and drops them") {
  const Cluster cluster({.nodes = 4, .init_flags = {"--replicas", "1"}});
  Pairs pairs;
  for (int i = 0; i < 1000; ++i) pairs[std::to_string(i)] = "v";
  cluster.load(pairs);
  check_failure(cluster.kvctl({"cluster", "set", "replicas", "5"}), 2, "5 replicas");
  for (const std::uint32_t replicas : {3, 2}) {
    cluster.must({"cluster", "set", "replicas", std::to_string(replicas)});
    CHECK(cluster.status().replicas == replicas);
    const VerifyReport report = cluster.verify();
    std::uint64_t copies = 0;
    for (const auto& [node, held] : report.keys_by_node) copies += held;
    CHECK(copies == replicas * pairs.size());
    CHECK(report.divergent + report.misplaced == 0);
    CHECK((cluster.contents() == pairs));
  }
}

TEST_CASE("bench runs each workload on its own keys") {
  const Cluster cluster;
  const auto bench = [&](const Words& flags) {
    const Pairs result = fields_of(cluster.must(Words{"bench", "--json", "--keys", "50", "--timeout", "1m"} + flags));
    CHECK(result.at("errors") == "0");
    CHECK(std::stod(result.at("ops_per_second")) > 0);
    CHECK(std::stod(result.at("p50_ms")) <= std::stod(result.at("p99_ms")));
    CHECK(std::stod(result.at("p99_ms")) <= std::stod(result.at("max_ms")));
    return result;
  };
  for (const char* workload : {"get", "put", "ycsb-a", "ycsb-b", "ycsb-f"})
    bench({"--workload", workload, "--duration", "300ms"});
  const Pairs stored = cluster.contents();
  CHECK(stored.size() == 50);
  CHECK(stored.at("bench:0000000049").size() == 100);

  const Pairs counted = bench({"--workload", "incr", "--duration", "500ms", "--rate", "200"});
  CHECK(cluster.must({"get", "bench:hotcounter"}) == counted.at("ops"));
  CHECK(std::stoi(counted.at("ops")) + std::stoi(counted.at("unsent")) == 100);

  // Far behind its rate, every request was due in the first moment, so the last has waited for the whole run.
  const Pairs late = bench({"--duration", "500ms", "--rate", "100000000", "--in-flight", "1", "--incompressible"});
  CHECK(std::stod(late.at("max_ms")) > 490);
}

}  // namespace
}  // namespace ringkv::test
