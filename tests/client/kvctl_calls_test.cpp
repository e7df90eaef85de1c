#include <sstream>

#include "tests/client/checks.hpp"

namespace ringkv::test {
namespace {

using Catch::Contains;

// What a terminal would be sent, without its carriage returns.
std::string on_terminal(const Cluster& cluster, const std::string& arguments) {
  std::string shown = in_shell(cluster, "script -qec \"$* " + arguments + "\" /dev/null").out;
  std::erase(shown, '\r');
  return shown;
}

void await_last_line(const Process& watcher, const std::string& line) {
  const bool came = eventually([&] { return ('\n' + watcher.out()).ends_with('\n' + line + '\n'); });
  CAPTURE(line, watcher.out(), watcher.err());
  REQUIRE(came);
}

TEST_CASE("kvctl call waits to hear that a script passed its time limit") {
  const Cluster cluster({.node_flags = {"--set", "scripts.timeout=2s"}});
  const Output ended = cluster.kvctl({"--timeout", "1s", "call", "EVAL", "while true do end", "0"});
  CHECK(ended.exit_code == 2);
  CHECK(ended.err.find("scripts.timeout") != std::string::npos);
}

TEST_CASE("kvctl call prints for pipes, scripts and terminals") {
  const Cluster cluster;
  CHECK(cluster.must({"call", "MSET", "a", "-1", "b", "-h", "c", "x\x1b[2J"}) == "OK\n");
  CHECK(cluster.must({"call", "MGET", "a", "none", "b"}) == "-1\n\n-h\n");
  CHECK(cluster.must({"call", "MGET", "a", "none", "--json"}) == "[\"-1\",null]\n");
  CHECK(cluster.must({"--json", "call", "INCRBY", "a", "-4"}) == "-5\n");
  CHECK(cluster.must({"call", "--", "APPEND", "b", "--json"}) == "8\n");
  CHECK(on_terminal(cluster, "call MGET c none") == "1) \"x\\x1b[2J\"\n2) (nil)\n");

  cluster.must({"call", "ZADD", "z", "-inf", "low", "1.5", "high"});
  CHECK(cluster.must({"call", "ZRANGE", "z", "0", "-1", "WITHSCORES", "--json"}) ==
        "[[\"low\",\"-inf\"],[\"high\",1.5]]\n");
  cluster.must({"call", "HSET", "h", "f", ""});
  CHECK(cluster.must({"call", "HGETALL", "h", "--json"}) == "{\"f\":\"\"}\n");
}

TEST_CASE("kvctl call exits 1 for an error reply, 2 for bad usage and 3 for an outage") {
  Cluster cluster;
  cluster.must({"put", "text", "a"});
  check_failure(cluster.kvctl({"call", "INCR", "text"}), 1, "ERR value is not an integer");
  check_failure(cluster.kvctl({"call", "NONE\x1bSUCH"}), 1, "unknown command 'NONE\\x1bSUCH'");
  const Output as_json = cluster.kvctl({"call", "GET", "--json"});
  CHECK(as_json.exit_code == 1);
  CHECK_THAT(fields_of(as_json.out).at("error"), Contains("wrong number of arguments"));

  check_failure(cluster.kvctl({"call"}), 2, "COMMAND");
  check_failure(cluster.kvctl({"call", "--multi", "GET", "a"}), 2, "COMMAND");
  check_failure(cluster.kvctl({"call", "APPEND", "text", "--jsno"}), 2, "--json");
  check_failure(in_shell(cluster, "\"$@\" call INCR n >/dev/full"), 4, "the command ran");
  check_failure(in_shell(cluster, "\"$@\" call GET n >/dev/full"), 2, "cannot write");

  for (const int number : {1, 2}) cluster.node(number).kill();
  check_failure(cluster.kvctl({"call", "GET", "n", "--timeout", "500ms"}), 3, "gave up");
  check_failure(cluster.kvctl({"watch", "n", "--timeout", "500ms"}), 3, "gave up");
}

TEST_CASE("kvctl call --multi runs its lines as one transaction, or none of them") {
  const Cluster cluster;
  const Words multi{"call", "--multi"};
  CHECK(cluster.must(multi + Words{"--json"}, "SET \"a b\" \"1\\n\\x00\"\r\n\n  SET c 'it\\'s'\nMGET 'a b' c") ==
        "[\"OK\",\"OK\",[\"1\\n\\u0000\",\"it's\"]]\n");
  CHECK(cluster.must(multi, "MULTI\nINCR n\nINCR n\nexec\n") == "1\n2\n");
  CHECK(cluster.must(multi, "RPUSH q a\rRPUSH q b\r") == "1\n2\n");
  CHECK(cluster.must(multi + Words{"--json"}, "") == "[]\n");

  check_failure(cluster.kvctl(multi, "INCR n\r\n\nSET a \"open\n"), 2, "line 3");
  check_failure(cluster.kvctl(multi, "INCR n\nNONESUCH a\n"), 2, "NONESUCH");
  check_failure(cluster.kvctl(multi, "INCR n\nPING\n"), 2, "call runs commands on keys");
  check_failure(cluster.kvctl(multi, "MULTI\nINCR n\n"), 2, "no EXEC");
  check_failure(cluster.kvctl(multi, "MULTI\nINCR n\nEXEC\nMULTI\nINCR n\nEXEC\n"), 2, "line 4: all the lines");
  check_failure(cluster.kvctl(multi, "SELECT 1\nINCR n\n"), 2, "--db");
  check_failure(cluster.kvctl(multi, std::string("\xff\xfeG\0E\0T\0 \0n\0\n\0", 14)), 2, "not UTF-8");
  CHECK(cluster.must(multi, "GET n\n\ufeffGET n\n") == "2\n2\n");
  CHECK_THAT(cluster.kvctl(multi, "GET n\nRPUSH l “x y”\n").err, Contains("line 2: curly quotes"));
  CHECK_THAT(cluster.kvctl(multi, "GET\u00a0n\n").err, Contains("line 1: a no-break space"));
  check_failure(cluster.kvctl(multi, "INCR n\nGET\n"), 2, "wrong number of arguments");
  check_failure(in_shell(cluster, "\"$@\" call --multi </dev/zero"), 2, "over the limit");

  const Output partly = cluster.kvctl(multi, "INCR c\nINCR n\n");
  CHECK(partly.exit_code == 1);
  CHECK_THAT(partly.out, Catch::EndsWith("\n3\n"));
  CHECK_THAT(partly.err, Contains("command 1 of 2: ERR"));
}

TEST_CASE("--db chooses the database of every key command") {
  const Cluster cluster;
  const Words other{"--db", "15"};
  cluster.must({"put", "k", "kept"});
  cluster.must(other + Words{"put", "k", "1"});
  CHECK(cluster.must(other + Words{"incr", "k"}) == "2\n");
  CHECK(cluster.must(other + Words{"get", "k"}) == "2");
  CHECK(eventually([&] { return cluster.kvctl(other + Words{"get", "--stale", "k"}).out == "2"; }));
  CHECK(cluster.must(other + Words{"call", "GET", "k"}) == "2\n");
  CHECK(cluster.must(other + Words{"call", "--multi"}, "GET k\nSET only here\n") == "2\nOK\n");
  CHECK(in_shell(cluster, "\"$@\" watch k --db 15 | head -1").out == "2\n");
  cluster.must(other + Words{"del", "k"});
  CHECK(cluster.must(other + Words{"scan"}) == "only\n");
  cluster.must(other + Words{"del", "--all"});
  CHECK(cluster.kvctl(other + Words{"get", "only"}).exit_code == 1);
  CHECK(cluster.must({"get", "k"}) == "kept");
  check_failure(cluster.kvctl({"get", "k", "--db", "16"}), 2, "--db");
}

TEST_CASE("kvctl watch keeps each change to one line, and ends when its reader leaves") {
  const Cluster cluster;
  const Process plain(cluster.kvctl_command({"watch", "k"}));
  await_last_line(plain, "(nil)");
  cluster.must({"put", "k", "two\nlines"});
  await_last_line(plain, "two\\x0alines");
  const Output first = in_shell(cluster, "\"$@\" watch k --json | head -1");
  CHECK(first.exit_code == 0);
  CHECK(fields_of(first.out) == Pairs{{"key", "k"},
                                      {"value", "two\nlines"},
                                      {"type", "string"},
                                      {"revision", fields_of(cluster.must({"get", "k", "--json"})).at("revision")}});
  cluster.must({"del", "k"});
  await_last_line(plain, "(nil)");
  CHECK(plain.out() == "(nil)\ntwo\\x0alines\n(nil)\n");
}

TEST_CASE("kvctl watch follows its key through a kill, a freeze, an outage and a move") {
  Cluster cluster;
  const Words patiently{"--timeout", "60s"};
  cluster.must({"put", "k", "0"});
  const Process watcher(cluster.kvctl_command({"watch", "k", "--timeout", "1s"}));
  await_last_line(watcher, "0");
  int value = 0;
  const auto change = [&] {
    for (int i = 0; i < 3; ++i) cluster.must(patiently + Words{"put", "k", std::to_string(++value)});
    await_last_line(watcher, std::to_string(value));
  };
  const Words replicas = cluster.replicas_of("k");
  NodeProcess& owner = cluster.node(replicas[0]);
  owner.kill();
  change();
  owner.start();
  cluster.wait(3);
  change();
  owner.freeze();
  change();
  owner.thaw();

  for (NodeProcess& node : cluster.nodes()) node.kill();
  REQUIRE(eventually([&] { return watcher.err().find("still watched") != std::string::npos; }));
  for (NodeProcess& node : cluster.nodes()) node.start();
  cluster.wait(3);
  change();

  cluster.join();
  change();
  cluster.must({"cluster", "remove", cluster.replicas_of("k").front()});
  change();

  std::istringstream lines(watcher.out());
  for (int last = -1, next = 0; lines >> next; last = next) CHECK(next > last);
}

}  // namespace
}  // namespace ringkv::test
