#include "node/config/config.hpp"

#include "common/base/text.hpp"
#include "node/config/settings.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace ringkv::test {
namespace {

const Words kRequired{"--data-dir", "data", "--name", "a", "--listen", "127.0.0.1:7401"};

Result<Invocation> parse(const Words& arguments, const CgroupLimits& limits = {}) {
  std::vector<const char*> argv{"kvnode"};
  for (const std::string& argument : arguments) argv.push_back(argument.c_str());
  return parse_config(static_cast<int>(argv.size()), argv.data(), limits);
}

Config accepted(const Words& arguments) {
  const Result<Invocation> parsed = parse(arguments);
  if (!parsed) FAIL(parsed.error().message);
  return parsed->config;
}

void check_refused(const Words& arguments, const std::string& cause) {
  const Result<Invocation> parsed = parse(arguments);
  REQUIRE_FALSE(parsed);
  const std::string& message = parsed.error().message;
  CAPTURE(message, cause);
  CHECK(message.find(cause) != std::string::npos);
  CHECK(message.find_first_of("\n\x1b") == std::string::npos);
}

TEST_CASE("three flags are enough, and the defaults are the safe ones") {
  const Config config = accepted(kRequired);
  CHECK(config.data_dir == "data");
  CHECK(config.node.name == "a");
  CHECK(config.node.address == "127.0.0.1:7401");
  CHECK(config.node.sync);
  CHECK(config.redis_listen.empty());
  CHECK(config.http_listen.empty());
  CHECK(config.threads == 1);
  CHECK(config.memory_bytes == 512 * kMiB);
}

TEST_CASE("every setting reaches its field, from flags and from a file alike") {
  const TempDir dir;
  const std::string file = dir.write("node.toml", R"(
    data_dir = "d"
    name = "n"
    listen = "0.0.0.0:1"
    advertise = "me:2"
    seeds = ["a:3", "[::1]:4"]
    zone = "z"
    weight = 1.5
    threads = 4
    http.listen = "localhost:7"
    log = {level = "debug"}
    [redis]
    listen = "[::]:5"
    advertise = "me:6"
    cluster = true
    [storage]
    sync = false
    memory = "1GiB"
    [security]
    insecure = true)");
  const Words flags =
      Words{"--data-dir=d", "--name=n", "--listen=0.0.0.0:1", "--advertise=me:2", "--seeds=a:3", "--seeds=[::1]:4"} +
      Words{"--zone=z", "--weight=1.5", "--threads=4", "--http-listen=localhost:7", "--log-level=debug"} +
      Words{"--redis-listen=[::]:5", "--redis-advertise=me:6", "--set=redis.cluster=true"} +
      Words{"--set", "storage.sync=false", "--set", "storage.memory=1GiB", "--set", "security.insecure=true"};
  const Config config = accepted(GENERATE(true, false) ? Words{"--config", file} : flags);
  CHECK(Words{config.data_dir, config.node.name, config.node.zone} == Words{"d", "n", "z"});
  CHECK(Words{config.listen, config.redis_listen, config.http_listen} == Words{"0.0.0.0:1", "[::]:5", "localhost:7"});
  CHECK(Words{config.node.address, config.node.redis_address} == Words{"me:2", "me:6"});
  CHECK(config.node.seeds == Words{"a:3", "[::1]:4"});
  CHECK(config.node.weight == 1.5);
  CHECK(config.threads == 4);
  CHECK(config.log_level == Severity::kDebug);
  CHECK(config.redis_cluster);
  CHECK_FALSE(config.node.sync);
  CHECK(config.memory_bytes == 1024 * kMiB);
}

TEST_CASE("--set overrides the file and flags override both, wherever they stand") {
  const TempDir dir;
  const std::string file = dir.write("node.toml", "zone = 'file'\nweight = 2\nthreads = 2\nseeds = ['file:1']");
  const Config config = accepted(kRequired + Words{"--zone", "flag", "--seeds", "a:1, b:2", "--set", "zone=set",
                                                   "--set", "weight=3", "--config", file});
  CHECK(config.node.zone == "flag");
  CHECK(config.node.weight == 3);
  CHECK(config.threads == 2);
  CHECK(config.node.seeds == Words{"a:1", "b:2"});
}

TEST_CASE("founders may be as many as the node and its seeds") {
  CHECK(accepted(kRequired).node.founders == 0);
  CHECK(accepted(kRequired + Words{"--set", "founders=1"}).node.founders == 1);
  CHECK(accepted(kRequired + Words{"--seeds", "b:1,c:1", "--founders", "3"}).node.founders == 3);
  check_refused(kRequired + Words{"--seeds", "127.0.0.1:7401,b:1", "--founders", "3"}, "its seeds are only 2");
  check_refused(kRequired + Words{"--founders", GENERATE("-1", "1001", "three")}, "a whole number from 0 to 1000");
}

TEST_CASE("the defaults fit a cgroup's limits, and settings override them") {
  const auto [memory_mib, cores, storage_mib, scripts_mib, threads] =
      GENERATE(table<std::uint64_t, double, std::uint64_t, std::uint64_t, std::uint32_t>({
          {64, 0.25, 64, 8, 1},
          {512, 2, 192, 64, 1},
          {1024, 16, 448, 128, 2},
          {4096, 4.5, 512, 256, 3},
          {65'536, 64, 512, 256, 8},
      }));
  const CgroupLimits limits{memory_mib * kMiB, cores};
  const Config config = parse(kRequired, limits)->config;
  CHECK(config.memory_bytes == storage_mib * kMiB);
  CHECK(config.node.scripts.memory == scripts_mib * kMiB);
  CHECK(config.threads == threads);

  const Config set = parse(kRequired + Words{"--threads", "5", "--set", "storage.memory=1GiB"}, limits)->config;
  CHECK(set.memory_bytes == 1024 * kMiB);
  CHECK(set.threads == 5);
  bool warned = false;
  log_fit(set, [&](Severity severity, const std::string&) { warned |= severity == Severity::kWarning; });
  CHECK(warned == (memory_mib <= 1024));
}

TEST_CASE("a cgroup's limits are the tightest on its path, in either version") {
  const TempDir root;
  const auto write = [&root](const std::string& path, const std::string& text) {
    std::filesystem::create_directories((root.path() / path).parent_path());
    root.write(path, text);
  };
  CHECK_FALSE(read_cgroup_limits(root.path()).memory_bytes);
  const bool version2 = GENERATE(true, false);
  write("proc/self/cgroup", version2 ? "0::/pod/node\n" : "4:memory:/pod/node\n1:cpu,cpuacct:/not/mounted\n0::/\n");
  const std::string memory = version2 ? "sys/fs/cgroup/" : "sys/fs/cgroup/memory/";
  const std::string name = version2 ? "memory.max" : "memory.limit_in_bytes";
  const std::string quota = version2 ? "sys/fs/cgroup/pod/node/cpu.max" : "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us";
  write(memory + name, version2 ? "max\n" : "9223372036854771712\n");
  write(quota, version2 ? "max 100000\n" : "-1\n");
  if (!version2) write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  CHECK_FALSE(read_cgroup_limits(root.path()).memory_bytes);
  CHECK_FALSE(read_cgroup_limits(root.path()).cores);

  write(memory + "pod/" + name, "1000\n");
  write(memory + "pod/node/" + name, "2000\n");
  write(quota, version2 ? "50000 100000\n" : "50000\n");
  CHECK(read_cgroup_limits(root.path()).memory_bytes.value_or(0) == 1000);
  CHECK(read_cgroup_limits(root.path()).cores.value_or(0) == 0.5);
}

TEST_CASE("the lines of a settings file may end in carriage returns") {
  const TempDir dir;
  CHECK(accepted(kRequired + Words{"--config", dir.write("node.toml", "zone = 'z'\rthreads = 2\r")}).threads == 2);
}

TEST_CASE("a bad flag gets one line that names the cause") {
  const auto [flags, cause] = GENERATE(table<Words, std::string>({
      {{"--seed", "a:1"}, "unknown flag '--seed'; the nearest is '--seeds'"},
      {{"stray\x1b"}, "unexpected argument 'stray\\x1"},
      {{"--zone", "a", "stray"}, "unexpected argument 'stray'"},
      {{"--zone"}, "--zone"},
      {{"--set", "storage.snyc=false"}, "unknown setting 'storage.snyc'; the nearest is 'storage.sync'"},
      {{"--set", "sync=false"}, "the nearest is 'storage.sync'"},
      {{"--set", "storage.sync"}, "expected SETTING=VALUE"},
      {{"--set", "storage.sync=maybe"}, "storage.sync: expected true or false, not 'maybe'"},
      {{"--data-dir", "~no-such-user/data"}, "no home directory"},
      {{"--set", "scripts.timeout=0"}, "from 1ms to 1h"},
      {{"--set", "scripts.memory=256"}, "at least 1MiB"},
      {{"--set", "storage.memory=512"}, "at least 64MiB"},
      {{"--threads", "0"}, "--threads: expected a whole number"},
      {{"--threads", "2x"}, "--threads: expected a whole number"},
      {{"--weight", "0"}, "--weight: "},
      {{"--weight", "nan"}, "--weight: "},
      {{"--name", ""}, "--name"},
      {{"--listen", "127.0.0.1"}, "--listen: "},
      {{"--listen", "127.0.0.1:0"}, "--listen: "},
      {{"--seeds", "a:1,b"}, "--seeds: "},
      {{"--log-level", "loud"}, "debug, info, warning or error"},
      {{"--redis-advertise", "a:1"}, "needs --redis-listen"},
      {{"--config", "/no/such.toml"}, "/no/such.toml: No such file"},
      {{"--config", "/"}, "/: Is a directory"},
      {{"--config", "/dev/zero"}, "at most"},
  }));
  check_refused(kRequired + flags, cause);
}

TEST_CASE("what is required and missing is named") { check_refused({"--name", "a"}, "missing --data-dir --listen"); }

TEST_CASE("a bad file gets one line that names the line and the cause") {
  const auto [text, cause] = GENERATE(table<std::string, std::string>({
      {"\n[storage]\nsnyc = false", "node.toml: line 3: unknown setting 'storage.snyc'; the nearest is 'storage.sync'"},
      {"[storage]\nzone = 'a'", "line 2: unknown setting 'storage.zone'; the nearest is 'zone'"},
      {"[redis]\npipeline_order = 'key'", "line 2: redis.pipeline_order was removed"},
      {"threads = 1.5", "line 1: threads: expected a whole number"},
      {"zone = ['a']", "line 1: zone: expected one string"},
      {"zone = 'a'\nzone = 'b'", "line 2: "},
      {"\nzone = east", "line 2: "},
      {"\nlisten = 127.0.0.1:7400\nzone = 'a'", "straight double quotes"},
      {"zone = “east”", "straight double quotes"},
      {"```toml\nzone = 'a'\n```", "Markdown fences"},
      {std::string("\xff\xfez\0o\0", 6), "save it as UTF-8"},
  }));
  const TempDir dir;
  check_refused(kRequired + Words{"--config", dir.write("node.toml", text)}, cause);
}

TEST_CASE("keys that nest without end are refused, wherever they stand") {
  std::string key = "a";
  for (int dots = GENERATE(2, 2000, 30'000); dots > 0; --dots) key += ".a";
  const TempDir dir;
  for (const std::string& text : {key + " = 1", "[" + key + "]", "[[" + key + "]]", "log = {" + key + " = 1}"}) {
    check_refused(kRequired + Words{"--config", dir.write("node.toml", text)}, "line 1: ");
  }
}

TEST_CASE("settings are taken as people write them") {
  const auto with = [](const std::string& assignment) { return accepted(kRequired + Words{"--set", assignment}); };
  CHECK(with("storage.memory=512mb").memory_bytes == 512'000'000);
  CHECK(with("storage.memory=2G").memory_bytes == 2048 * kMiB);
  CHECK(with("storage.memory=1.5 gib").memory_bytes == 1536 * kMiB);
  CHECK(with("log.level=DEBUG").log_level == Severity::kDebug);
  CHECK(with("log.level=warn").log_level == Severity::kWarning);
  CHECK(with("redis.cluster=Yes").redis_cluster);
  CHECK_FALSE(with("storage.sync=off").node.sync);
}

TEST_CASE("a duration may have several parts, and what is unclear is refused") {
  for (const char* text : {"1h30m", "1h 30min", "1.5 Hours", "90m", "1H30M", "1h29m60s"}) {
    CAPTURE(text);
    const Result<Duration> duration = parse_duration(text);
    CHECK((duration && *duration == 90min));
  }
  for (const char* text : {"", "10", "1h30", "h", "1m30m", "30m1h", "-1s", "1h-30m", "3M", "infs", "99999999999d"}) {
    CAPTURE(text);
    CHECK_FALSE(parse_duration(text));
  }
  for (const char* text : {"", "G", "1G2", "1 2", "-1", "1e3", "2Gbit"}) CHECK_FALSE(parse_bytes(text));
}

TEST_CASE("a file from Windows reads like any other") {
  const TempDir dir;
  const std::string file = dir.write("node.toml", "\xef\xbb\xbfzone = 'east'\r\nweight = 2\r\n");
  CHECK(accepted(kRequired + Words{"--config", file}).node.zone == "east");
}

TEST_CASE("listening beyond loopback takes security.insecure") {
  const std::string flag = GENERATE("--listen", "--redis-listen", "--http-listen");
  for (const char* address : {"127.0.0.1:1", "127.9.9.9:1", "[::1]:1", "localhost:1"}) {
    CHECK(parse(kRequired + Words{flag, address}));
  }
  for (const char* address : {"0.0.0.0:1", "[::]:1", "192.0.2.1:1", "127.example.com:1"}) {
    const Words exposed = kRequired + Words{flag, address, "--advertise", "me:1"};
    check_refused(exposed, "security.insecure");
    CHECK(parse(exposed + Words{"--set", "security.insecure=true"}));
  }
}

TEST_CASE("a node never advertises a wildcard") {
  const Words flags =
      kRequired + Words{"--listen", "0.0.0.0:1", "--redis-listen", "0.0.0.0:2", "--set", "security.insecure=true"};
  check_refused(flags, "--advertise");
  CHECK(accepted(flags + Words{"--advertise", "me:9"}).node.redis_address == "me:2");
}

TEST_CASE("--help and the manual cover every setting, and --version gives a number") {
  const std::string help = parse({"--help"})->answer;
  const std::string manual = read_file(source_file("docs/kvnode.md"));
  for (const Setting& setting : settings()) {
    CAPTURE(setting.name);
    CHECK(help.find(setting.flag.empty() ? setting.name : setting.flag) != std::string::npos);
    CHECK(manual.find("`" + std::string(setting.name) + "`") != std::string::npos);
  }
  CHECK(parse({"--version"})->answer.starts_with("kvnode 0."));
}

TEST_CASE("the example files are three nodes of one cluster") {
  const std::string name = GENERATE("node1", "node2", "node3");
  const Config config = accepted({"--config", source_file("cluster-configs/three-machines/" + name + ".toml")});
  CHECK(config.node.name == name);
  CHECK(config.node.seeds.at(name.back() - '1') == config.node.address);
}

}  // namespace
}  // namespace ringkv::test
