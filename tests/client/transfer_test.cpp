#include <fmt/core.h>

#include <csignal>
#include <thread>

#include "common/base/random.hpp"
#include "tests/client/checks.hpp"

// Many keys at once: deleting them, listing some, and stopping halfway.

namespace ringkv::test {
namespace {

Pairs numbered(const std::string& prefix, int count) {
  Pairs pairs;
  for (int i = 0; i < count; ++i) pairs[prefix + std::to_string(i)] = "v";
  return pairs;
}

// Whatever ran the tests may have left the signals ignored.
Words interruptible(const Cluster& cluster, const Words& arguments) {
  return Words{"env", "--default-signal=INT,TERM,HUP"} + cluster.kvctl_command(arguments);
}

std::uint64_t number_before(const std::string& text, const std::string& phrase) {
  CAPTURE(text);
  const std::size_t end = text.find(phrase);
  REQUIRE(end != std::string::npos);
  return std::stoull(text.substr(text.rfind(' ', end - 1)));
}

TEST_CASE("scan --limit stops after that many keys with the prefix") {
  const Cluster cluster({.nodes = 1});
  cluster.load(numbered("a", 1500));
  cluster.load(numbered("b", 30));
  const auto listed = [&](const Words& flags) { return cluster.must(Words{"scan"} + flags); };
  CHECK(listed({"--limit", "0"}).empty());
  CHECK(std::ranges::count(listed({"--limit", "1200"}), '\n') == 1200);
  CHECK(std::ranges::count(listed({"--limit", "20", "--prefix", "b"}), 'b') == 20);
  CHECK(std::ranges::count(listed({"--limit", "99", "--prefix", "b", "--json"}), '\n') == 30);
}

TEST_CASE("del --prefix deletes those keys and no others, and everything only when asked in so many words") {
  const Cluster cluster;
  const Pairs kept{{"tmp", "v"}, {"a:tmp:", "v"}, {"", "v"}};
  cluster.load(kept);
  cluster.load(numbered("tmp:", 2500));
  check_failure(cluster.kvctl({"del"}), 2, "required");
  check_failure(cluster.kvctl({"del", "--prefix", ""}), 2, "--all");
  check_failure(cluster.kvctl({"del", "tmp", "--prefix", "tmp:"}), 2, "one of");
  check_failure(cluster.kvctl({"del", "--prefix", "tmp:", "--if-revision", "1"}), 2, "needs a KEY");
  CHECK(fields_of(cluster.must({"del", "--prefix", "tmp:", "--json", "--timeout", "1m"})).at("deleted") == "2500");
  CHECK(cluster.contents() == kept);
  check_failure(cluster.kvctl({"del", "--prefix", "tmp:"}), 0, "deleted 0 keys");
  check_failure(cluster.kvctl({"del", "--all"}), 0, "deleted 3 keys");
  CHECK(cluster.contents().empty());
}

TEST_CASE("A reader that leaves early gets no complaint, though a cut copy does not pass for whole") {
  const Cluster cluster({.nodes = 1});
  cluster.load(numbered(std::string(1000, 'k'), 1000));  // More than a pipe holds.
  cluster.must({"put", "big"}, std::string(2 * kMiB, 'v'));
  for (const auto& [command, exit_code] : {std::pair("scan", 0), {"export", 141}, {"get big", 141}}) {
    const Output output = in_shell(cluster, fmt::format(R"("$@" {} | head -c 1)", command));
    CAPTURE(command, output);
    CHECK(output.exit_code == exit_code);
    CHECK(output.out.size() == 1);
    CHECK(output.err.empty());
  }
}

TEST_CASE("An interrupted backup leaves the earlier one and nothing else, though the cluster hangs") {
  const int signal = GENERATE(SIGINT, SIGTERM, SIGHUP);
  Cluster cluster({.nodes = 1});
  const TempDir dir;
  const std::string file = dir.write("backup", "earlier");
  const auto files = [&] { return std::distance(std::filesystem::directory_iterator(dir.path()), {}); };
  cluster.node(1).freeze();
  Process backup(interruptible(cluster, {"backup", file, "--timeout", "1h"}));
  REQUIRE(eventually([&] { return files() == 2; }));
  backup.signal(signal);
  check_failure(backup.wait(), 128 + signal, "no backup was made");
  CHECK(files() == 1);
  CHECK(read_file(file) == "earlier");
}

TEST_CASE("A backup that waits for its reader can be interrupted, and says how far it got") {
  const Cluster cluster({.nodes = 1});
  Random random(1);
  std::string noise;
  while (noise.size() < 2 * kMiB) noise += static_cast<char>(random.below(256));
  cluster.must({"put", "noise"}, noise);
  const std::string begun = cluster.dir().write("begun", "");
  const std::string script = R"(exec "$@" > >(head -c 1000 > "$0"; exec sleep 600))";
  Process backup(Words{"bash", "-c", script, begun} + interruptible(cluster, {"backup", "-"}));
  REQUIRE(eventually([&] { return !read_file(begun).empty(); }));
  backup.signal(SIGINT);
  check_failure(backup.wait(), 128 + SIGINT, "interrupted after 1 key; what was written is no whole backup");
}

TEST_CASE("An interrupted import or restore says how many keys went in") {
  const Cluster cluster({.nodes = 1});
  std::string rows;
  for (int row = 0; row < 200'000; ++row) rows += fmt::format("k{},v\n", row);
  std::string file = cluster.dir().write("rows.csv", rows);
  const bool restores = GENERATE(false, true);
  if (restores) {
    const Cluster source({.nodes = 1});
    source.must({"import", file, "--timeout", "1m"});
    file = cluster.dir().path() / "backup";
    source.must({"backup", file, "--timeout", "1m"});
  }
  Process loading(interruptible(cluster, {restores ? "restore" : "import", file, "--timeout", "1m"}));
  // It stands still during each scan, or it could end before one does.
  REQUIRE(eventually([&] {
    loading.signal(SIGCONT);
    std::this_thread::sleep_for(50ms);
    loading.signal(SIGSTOP);
    return !cluster.must({"scan", "--limit", "1"}).empty();
  }));
  loading.signal(SIGINT);
  loading.signal(SIGCONT);
  const Output output = loading.wait();
  check_failure(output, 128 + SIGINT, "interrupted");
  const std::uint64_t sure = number_before(output.err, restores ? " keys went in" : " rows went in");
  const bool doubt = output.err.find("perhaps") != std::string::npos;
  const auto stored = static_cast<std::uint64_t>(std::ranges::count(cluster.must({"scan"}), '\n'));
  CHECK(sure <= stored);
  CHECK(stored <= sure + (doubt ? number_before(output.err, " more") : 0));
}

TEST_CASE("An import that waits for its pipe can be interrupted, and writes no half row") {
  const Cluster cluster({.nodes = 1});
  const std::string script = R"(exec "$@" < <(printf '{"key":"a","value":"1"}\n{"key":"b"'; exec sleep 600))";
  Process import(Words{"bash", "-c", script, "bash"} + interruptible(cluster, {"import", "-"}));
  REQUIRE(eventually([&] { return cluster.kvctl({"get", "a"}).exit_code == 0; }));
  import.signal(SIGINT);
  check_failure(import.wait(), 128 + SIGINT, "interrupted; 1 row went in");
  CHECK(cluster.contents() == Pairs{{"a", "1"}});
}

}  // namespace
}  // namespace ringkv::test
