#include <sstream>

#include "tests/carry/any_redis.hpp"
#include "tests/cluster/support/checks.hpp"

namespace ringkv::test {
namespace {

// Each from the command's name on.
Words logged_flushes(Cluster& cluster) {
  Words lines;
  for (const NodeProcess& node : cluster.nodes()) {
    std::istringstream log(node.log());
    for (std::string line; std::getline(log, line);) {
      if (const std::size_t at = line.find("FLUSH"); at != std::string::npos) lines.push_back(line.substr(at));
    }
  }
  return lines;
}

std::string address_of(RedisClient& client) {
  const std::string info = client.call({"CLIENT", "INFO"}).text;
  const std::size_t start = info.find(" addr=") + 6;
  return info.substr(start, info.find(' ', start) - start);
}

TEST_CASE("each flush that ran is logged once, with who sent it") {
  Cluster cluster(with_few_arcs(3));
  RedisClient client(cluster.node(1).redis_address());
  const std::string sender = ", sent by " + address_of(client) + " as user 'default' with client name 'deploy'";
  run_all(client, {{"CLIENT", "SETNAME", "deploy"}, {"FLUSHALL"}, {"SELECT", "3"}, {"MULTI"}, {"FLUSHDB"}, {"EXEC"}});
  run_all(client, {{"EVAL", "redis.call('SELECT', 5) redis.call('FLUSHDB')", "0"}});
  client.pipeline({{"FLUSHALL", "LATER"}, {"MULTI"}, {"FLUSHALL"}, {"DISCARD"}});
  client.pipeline({{"WATCH", "k"}, {"SET", "k", "v"}, {"MULTI"}, {"FLUSHALL"}, {"EXEC"}});
  const Words expected{"FLUSHALL ran" + sender, "FLUSHDB of database 3 ran" + sender,
                       "FLUSHDB of database 5 ran in a script" + sender};
  REQUIRE(eventually([&] { return logged_flushes(cluster).size() >= expected.size(); }));
  CHECK(logged_flushes(cluster) == expected);

  cluster.must({"call", "--db", "7", "FLUSHDB"});
  run_all(client, {{"ACL", "SETUSER", "ops", "on", ">secret", "~*", "+@all", "-keys"}});
  cluster.must({"call", "--user", "ops", "--password-file", cluster.dir().write("password", "secret"), "EVAL",
                "return redis.call('FLUSHALL')", "0"});
  REQUIRE(eventually([&] { return logged_flushes(cluster).size() >= expected.size() + 2; }));
  const Words all = logged_flushes(cluster);
  CHECK(all.size() == expected.size() + 2);
  for (const auto& [what, user] :
       Pairs{{"FLUSHDB of database 7 ran", "default"}, {"FLUSHALL ran in a script", "ops"}}) {
    const std::string start = what + ", sent by 127.0.0.1:", end = " as user '" + user + "'";
    const auto is_it = [&](const std::string& line) { return line.starts_with(start) && line.ends_with(end); };
    CHECK(std::ranges::count_if(all, is_it) == 1);
  }
}

TEST_CASE("a node that looks like one of a Redis Cluster logs the flush of its own slots") {
  ClusterOptions options = as_redis_cluster();
  options.nodes = 1;
  Cluster cluster(options);
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(eventually([&] { return client.ask({"FLUSHALL"}) == "+OK"; }));
  const Words expected{"FLUSHALL ran, sent by " + address_of(client) + " as user 'default'"};
  CHECK(eventually([&] { return logged_flushes(cluster) == expected; }));
}

}  // namespace
}  // namespace ringkv::test
