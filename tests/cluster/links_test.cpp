#include <nlohmann/json.hpp>
#include <set>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/redis/client.hpp"

// What subscribers get, and what `status` says, when nodes cannot reach each other.

namespace ringkv::test {
namespace {

class Subscriber {
 public:
  explicit Subscriber(const NodeProcess& node) : client_(node.redis_address()) {
    REQUIRE(eventually([this] { return client_.ask({"SUBSCRIBE", "news"}) == "*[$subscribe $news :1]"; }));
  }

  std::string next() { return client_.read().items.at(2).text; }
  void check_gets(const Words& messages) {
    for (const std::string& message : messages) REQUIRE(next() == message);
  }
  void check_closed() { CHECK_THROWS_WITH(next(), "the server closed"); }
  // Whatever it gets first must be the start of `messages`.
  void check_closed_within(const Words& messages) {
    const auto read_all = [&] {
      for (const std::string& message : messages) {
        const std::string received = next();
        CHECK(received == message);
      }
      next();
    };
    CHECK_THROWS_WITH(read_all(), "the server closed");
  }

 private:
  RedisClient client_;
};

Words numbered(const std::string& prefix, int count = 20) {
  Words messages;
  for (int i = 0; i < count; ++i) messages.push_back(prefix + std::to_string(i));
  return messages;
}

// Returns the different replies.
Words publish_all(const NodeProcess& node, const Words& messages) {
  std::vector<Words> commands;
  for (const std::string& message : messages) commands.push_back({"PUBLISH", "news", message});
  const Words replies = RedisClient(node.redis_address()).pipeline(commands);
  const std::set<std::string> different(replies.begin(), replies.end());
  return {different.begin(), different.end()};
}

// Each as "node1>node2".
Words cut_links_of(const Cluster& cluster) {
  Words links;
  const nlohmann::json status = nlohmann::json::parse(cluster.must({"status", "--json"}));
  for (const nlohmann::json& link : status.at("cut_links")) {
    links.push_back(link.at("from").get<std::string>() + '>' + link.at("to").get<std::string>());
  }
  return sorted(links);
}

// Unlike PrivateNetwork::cut(), it leaves the calls that `to` makes, and their answers.
void drop_calls(const NodeProcess& from, const NodeProcess& to) {
  must_run(to.launcher + Words{"nft",
                               "add table ip calls; add chain ip calls in { type filter hook input priority 0; };",
                               "add rule ip calls in ip saddr", from.host, "tcp dport", to.port.text(), "drop"});
}

void admit_calls(const NodeProcess& to) { must_run(to.launcher + Words{"nft", "flush table ip calls"}); }

struct ThreeHosts {
  std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster{{.node_flags = {"--threads=2"}, .prepare = [this](NodeProcess& node) { network->attach(node); }}};
};

TEST_CASE_METHOD(ThreeHosts, "messages go round a cut link, once and in order, and status names the link") {
  NodeProcess &first = cluster.node(1), &second = cluster.node(2);
  Subscriber near(first), far(second);
  const auto check_all_get = [&](const NodeProcess& publisher, const Words& messages) {
    REQUIRE(publish_all(publisher, messages) == Words{":2"});
    near.check_gets(messages);
    far.check_gets(messages);
  };
  check_all_get(first, numbered("before"));

  network->cut(first, second);
  check_all_get(first, numbered("there"));
  check_all_get(second, numbered("back"));
  RedisClient client(first.redis_address());
  CHECK(client.ask({"PUBSUB", "NUMSUB", "news"}) == "*[$news :2]");
  CHECK(client.pipeline({{"MULTI"}, {"INCR", "n"}, {"PUBLISH", "news", "committed"}, {"EXEC"}}).back() == "*[:1 :2]");
  near.check_gets({"committed"});
  far.check_gets({"committed"});

  REQUIRE(eventually([&] { return cut_links_of(cluster) == Words{"node1>node2", "node2>node1"}; }));
  const std::string text = cluster.must({"status"});
  CHECK(text.starts_with("Degraded: every node is up, but node1 cannot reach node2."));
  CHECK(mentions(text, "Cut link: node2 cannot reach node1."));
  CHECK(eventually([&] {
    return mentions(http_get(cluster.node(3).http_address(), "/").body,
                    ">Degraded: every node is up, but node1 cannot");
  }));
  CHECK(first.metric("ringkv_unreachable_members") == 1);
  CHECK(cluster.kvctl({"cluster", "wait", "--timeout", "500ms"}).exit_code != 0);

  // The copies that were stuck on the link now arrive too.
  network->heal();
  cluster.wait(3);
  CHECK(cluster.must({"status"}).starts_with("Healthy"));
  check_all_get(first, numbered("after"));
  check_clean(cluster, {{"n", "1"}});
}

TEST_CASE_METHOD(ThreeHosts,
                 "a link that fails one way is named so, and a node that nobody can call closes its subscribers") {
  Subscriber subscriber(cluster.node(2));
  drop_calls(cluster.node(1), cluster.node(2));
  REQUIRE(publish_all(cluster.node(1), numbered("m")) == Words{":1"});
  subscriber.check_gets(numbered("m"));
  CHECK(eventually([&] { return cut_links_of(cluster) == Words{"node1>node2"}; }));

  drop_calls(cluster.node(3), cluster.node(2));
  CHECK(publish_all(cluster.node(1), {"missed"}) == Words{":0"});
  subscriber.check_closed();
  admit_calls(cluster.node(2));
  cluster.wait(3);
  check_clean(cluster, {});
}

TEST_CASE_METHOD(ThreeHosts, "a node that is cut off from all closes its subscribers, and costs the others none") {
  NodeProcess& lone = cluster.node(3);
  Subscriber bystander(cluster.node(2)), stranded(lone);
  network->cut(cluster.node(1), lone);
  network->cut(cluster.node(2), lone);

  CHECK(publish_all(cluster.node(1), numbered("m")) == Words{":1"});
  stranded.check_closed();
  RedisClient client(lone.redis_address());
  CHECK(client.ask({"SUBSCRIBE", "news"}).starts_with("-TRYAGAIN"));
  CHECK(client.ask({"PUBLISH", "news", "unheard"}).starts_with("-TRYAGAIN"));
  CHECK(eventually(
      [&] { return cut_links_of(cluster) == Words{"node1>node3", "node2>node3", "node3>node1", "node3>node2"}; }));
  CHECK(cluster.must({"status"}).starts_with("Degraded"));

  network->heal();
  cluster.wait(3);
  Subscriber returned(lone);
  REQUIRE(eventually([&] { return client.ask({"PUBSUB", "NUMSUB", "news"}) == "*[$news :2]"; }));
  CHECK(publish_all(lone, {"last"}) == Words{":2"});
  returned.check_gets({"last"});
  bystander.check_gets(numbered("m"));
  bystander.check_gets({"last"});
  check_clean(cluster, {});
}

TEST_CASE_METHOD(ThreeHosts, "a subscriber that missed a message is closed, though the publisher has died since") {
  Subscriber subscriber(cluster.node(3));
  drop_calls(cluster.node(1), cluster.node(3));
  drop_calls(cluster.node(2), cluster.node(3));
  CHECK(publish_all(cluster.node(1), {"missed"}) == Words{":0"});
  cluster.node(1).kill();
  admit_calls(cluster.node(3));
  subscriber.check_closed_within({"missed"});
  cluster.node(1).start();
  cluster.wait(3);
  check_clean(cluster, {});
}

TEST_CASE("a node that thaws closes the subscribers that were passed over, and the others keep theirs") {
  Cluster cluster;
  NodeProcess& frozen = cluster.node(3);
  Subscriber bystander(cluster.node(2)), sleeper(frozen);
  frozen.freeze();
  CHECK(publish_all(cluster.node(1), numbered("m", 200)) == Words{":1"});
  frozen.thaw();
  sleeper.check_closed_within(numbered("m", 200));

  cluster.wait(3);
  Subscriber woken(frozen);
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(eventually([&] { return client.ask({"PUBSUB", "NUMSUB", "news"}) == "*[$news :2]"; }));
  CHECK(publish_all(cluster.node(1), {"last"}) == Words{":2"});
  woken.check_gets({"last"});
  bystander.check_gets(numbered("m", 200) + Words{"last"});
  check_clean(cluster, {});
}

TEST_CASE("what a dead node missed closes no subscriber, nor one that comes after its restart") {
  Cluster cluster;
  Subscriber bystander(cluster.node(2));
  cluster.node(3).kill();
  CHECK(publish_all(cluster.node(1), numbered("m")) == Words{":1"});
  cluster.node(3).start();
  cluster.wait(3);
  Subscriber newcomer(cluster.node(3));
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(eventually([&] { return client.ask({"PUBSUB", "NUMSUB", "news"}) == "*[$news :2]"; }));
  CHECK(publish_all(cluster.node(1), numbered("n")) == Words{":2"});
  newcomer.check_gets(numbered("n"));
  bystander.check_gets(numbered("m") + numbered("n"));
  check_clean(cluster, {});
}

TEST_CASE("a repeated message is counted and not delivered, an overtaken one is delivered, and a stale one is not") {
  Cluster cluster({.nodes = 1});
  Subscriber subscriber(cluster.node(1));
  Wire wire(cluster.node(1).address());
  const auto send = [&](std::uint64_t serial, std::uint64_t overlap) {
    const Publish request{{{"news", std::to_string(serial)}}, 7, serial, overlap};
    return std::get<Subscribers>(wire.ask(request)).counts;
  };
  const std::vector<std::uint64_t> one{1};
  CHECK(send(2, 1) == one);
  CHECK(send(2, 1) == one);
  REQUIRE(send(1, 0) == one);
  CHECK(send(4, 0) == one);
  CHECK(send(3, 0).empty());
  CHECK(send(5, 0) == one);
  subscriber.check_gets({"2", "1", "4", "5"});
}

}  // namespace
}  // namespace ringkv::test
