#include <fmt/core.h>

#include <sstream>

#include "ringkv/client.hpp"
#include "tests/carry/any_redis.hpp"
#include "tests/carry/running.hpp"

namespace ringkv::test {
namespace {

struct Printed {
  Words changes, cursors;

  explicit Printed(const std::string& output) {
    std::istringstream lines(output);
    for (std::string line; std::getline(lines, line);) {
      const Pairs fields = fields_of(line);
      if (fields.contains("cursor")) CHECK(std::stoll(fields.at("time_ms")) > 0);
      if (fields.contains("cursor")) cursors.push_back(fields.at("cursor"));
      if (!fields.contains("cursor")) changes.push_back(line);
    }
  }
};

TEST_CASE("changes prints each write between cursors, filters them, and goes on from any cursor") {
  Cluster cluster(with_few_arcs(1));
  check_failure(cluster.kvctl({"changes"}), 2, "cluster set history");
  cluster.must({"cluster", "set", "history", "1h"});
  cluster.must({"put", "before", "v"});
  Running all(cluster.kvctl_command({"changes"}));
  RedisClient redis(cluster.node(1).redis_address());
  run_all(redis, {{"SET", "k", "v"}, {"SET", "user:\xff", "v"}, {"FUNCTION", "LOAD", kLibrary}, {"SELECT", "2"}});
  run_all(redis, {{"SADD", "user:1", "a"}, {"SPOP", "user:1"}, {"SET", "k", "2"}, {"FLUSHDB"}, {"FLUSHALL"}});
  const Output output = all.stop();
  const Printed printed(output.out);
  CHECK(output.out.starts_with("{\"cursor\":"));
  CHECK(output.out.find(printed.cursors.back()) > output.out.find("FLUSHALL"));
  const std::string binary = R"({"db":0,"key_base64":"dXNlcjr/","command_base64":["U0VU","dXNlcjr/","dg=="]})",
                    plain = R"({"db":0,"key":"k","command":["SET","k","v"]})",
                    add = R"({"db":2,"key":"user:1","command":["SADD","user:1","a"]})",
                    pop = R"({"db":2,"key":"user:1","command":["SREM","user:1","a"]})",
                    flush_2 = R"({"db":2,"key":null,"command":["FLUSHDB"]})",
                    flush_all = R"({"db":0,"key":null,"command":["FLUSHALL"]})";
  CHECK(printed.changes.size() == 8);
  CHECK(printed.changes.back() == flush_all);
  CHECK(mentions(output.out, R"({"db":0,"key":null,"command":["FUNCTION","LOAD","#!lua)"));

  const std::string first = printed.cursors.front();
  Running users(cluster.kvctl_command({"changes", "--from", first, "--prefix", "user:"}));
  Running zero(cluster.kvctl_command({"changes", "--from", first + " \r\n", "--db", "0"}));
  Running later(cluster.kvctl_command({"changes", "--from", printed.cursors.back()}));
  for (Running* each : {&users, &zero, &later}) each->process.signal(SIGTERM);
  CHECK(sorted(Printed(users.process.wait().out).changes) == sorted({binary, add, pop, flush_2, flush_all}));
  CHECK(sorted(Printed(zero.process.wait().out).changes) ==
        sorted({binary, plain, R"({"db":0,"key":null,"command":["FLUSHDB"]})"}));
  const Printed nothing(later.process.wait().out);
  CHECK(nothing.changes == Words{});
  CHECK(nothing.cursors.at(0) == printed.cursors.back());
  CHECK(in_shell(cluster, R"("$@" changes | head -1)").exit_code == 0);
}

TEST_CASE("a cursor that is malformed, of another cluster, or before a gap is an error") {
  Cluster cluster(with_few_arcs(1));
  cluster.must({"cluster", "set", "history", "1h"});
  Client client({.nodes = cluster.addresses(), .timeout = 1min});
  const Result<ChangePage> start = client.changes().next();
  REQUIRE(start);
  check_failure(cluster.kvctl({"changes", "--from", "yesterday"}), 2, "is not a cursor");
  check_failure(cluster.kvctl({"changes", "--from", "0123456789abcdef-1"}), 2, "another cluster");
  CHECK(client.changes({.database = 16}).next().error().cause == Cause::kInvalid);

  cluster.must({"cluster", "set", "history", "off"});
  cluster.must({"put", "unrecorded", "v"});
  cluster.must({"cluster", "set", "history", "1h"});
  const Output output = cluster.kvctl({"changes", "--from", start->cursor});
  CHECK(output.exit_code == 2);
  CHECK(mentions(output.err, "the history has a gap"));
  CHECK(Printed(output.out).cursors == Words{start->cursor});

  // The example drops everything, and begins afresh.
  cluster.must({"put", "invalidate:cursor", start->cursor});
  const Process example({program("example_invalidate"), cluster.node(1).address()});
  REQUIRE(eventually([&] { return example.out() == "*\n"; }));
  cluster.must({"call", "MSET", "user:1", "a", "order:1", "b"});
  CHECK(eventually([&] { return example.out() == "*\nuser:1\n"; }));
}

// The first node is down when `fault` is called.
void check_each_write_comes_once(const std::function<void(Cluster&, const Process& printer)>& fault) {
  Cluster cluster(with_few_arcs(3));
  cluster.must({"cluster", "set", "history", "1h"});
  Running printer(cluster.kvctl_command({"changes", "--timeout", "1s"}));
  Client client({.nodes = cluster.addresses(), .timeout = 1min});
  ChangeFeed feed = client.changes();
  REQUIRE(feed.next());
  std::map<std::string, Words> written, fed, printed;
  const auto write = [&](const std::string& stage) {
    for (int i = 0; i < 30; ++i) {
      const std::string key = fmt::format("list:{}", i % 10);
      REQUIRE(client.call({"RPUSH", key, written[key].emplace_back(stage + std::to_string(i))}));
    }
  };
  write("a");
  cluster.node(1).kill();
  write("b");
  fault(cluster, printer.process);
  write("c");

  for (const std::string& line : Printed(printer.stop().out).changes) {
    const Pairs fields = fields_of(line);
    printed[fields.at("key")].push_back(kvctl::parse_json_nested(fields.at("command"), 3)->at(2).text);
  }
  CHECK(printed == written);
  for (bool is_at_cut = false; !is_at_cut;) {
    const Result<ChangePage> page = feed.next();
    REQUIRE(page);
    for (const ChangeCommand& change : page->changes) fed[change.words.at(1)].push_back(change.words.at(2));
    is_at_cut = !page->cursor.empty();
  }
  CHECK(fed == written);
}

TEST_CASE("changes and the library's feed give each write once and in order, through failovers") {
  check_each_write_comes_once([](Cluster& cluster, const Process& /*printer*/) {
    cluster.node(1).start();
    cluster.node(2).kill();
  });
}

TEST_CASE("changes outlasts the loss of a majority", "[.slow]") {
  check_each_write_comes_once([](Cluster& cluster, const Process& printer) {
    cluster.node(2).kill();
    REQUIRE(eventually([&] { return mentions(printer.err(), "trying again"); }));
    cluster.node(1).start();
  });
}

}  // namespace
}  // namespace ringkv::test
