#include <cmath>
#include <csignal>
#include <fstream>
#include <thread>

#include "common/net/peers.hpp"
#include "common/net/tcp_network.hpp"
#include "node/redis/server_command.hpp"
#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/credentials.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

// A client with the password that increments a counter until it is asked for the count.
class Counter {
 public:
  Counter(const Cluster& cluster, const Credentials& credentials)
      : client_({cluster.addresses(), 60s, credentials.file("password"), credentials.file("ca.pem")}),
        thread_([this](const std::stop_token& stop) {
          while (!stop.stop_requested()) ++(client_.incr("counter") ? successes_ : failures_);
        }) {}

  void advance() {
    const int goal = successes_ + 20;
    REQUIRE(eventually([&] { return successes_ >= goal || failures_ > 0; }));
  }
  void finish() {
    advance();
    thread_ = {};
    CHECK(failures_ == 0);
    CHECK(client_.get("counter")->value == std::to_string(successes_));
  }

 private:
  Client client_;
  std::atomic<int> successes_ = 0, failures_ = 0;
  std::jthread thread_;
};

void reload(NodeProcess& node) {
  const std::size_t logged = node.log().size();
  node.process().signal(SIGHUP);
  REQUIRE(eventually([&] { return mentions(node.log().substr(logged), "credentials and certificates"); }));
}

template <std::size_t... kIndex>
std::vector<Message> every_message(std::index_sequence<kIndex...>) {
  return {Message(std::variant_alternative_t<kIndex, AnyMessage>{})...};
}

std::string exchange(const std::string& address, const std::string& request) {
  Socket socket = Socket::connect(address).value();
  socket.send(request);
  return socket.receive_all(60s).value();
}

TEST_CASE("on every listener, each message gets through with the right credential and with no other") {
  const Credentials credentials(false);
  credentials.write("wrong", "guess");
  Cluster cluster = credentials.cluster(1);
  NodeProcess& node = cluster.node(1);

  for (const std::string holder : {"", "wrong", "password", "secret"}) {
    CAPTURE(holder);
    const bool known = holder == "password" || holder == "secret";
    Security security({.password = credentials.file(holder)});
    REQUIRE(security.reload());
    RealEnv real(security);
    real.network.set_identity(NodeId{7});  // Claiming to be a peer opens nothing.
    Peers peers(real.env());
    for (const Message& message : every_message(std::make_index_sequence<std::variant_size_v<AnyMessage>>())) {
      if (is_one_of<Unknown>(message)) continue;  // It stands for what cannot be encoded.
      CAPTURE(message.index());
      Inbox<Message> inbox(real.loop);
      peers.call_address(node.address(), message, 60s,
                         [send = inbox.sender()](Header, Message m) { send(std::move(m)); });
      const Message answer =
          real.loop.run([](Inbox<Message>& from) -> Task<Message> { co_return co_await from.next(); }(inbox));
      const bool for_clients =
          is_one_of<Ping, Describe, Execute, Transact, Await, Publish, StaleGet, Scan, Count, Flush, Freeze, Thaw,
                    Unpin, GetWriteStatus, GetActivity, MakeCut, ReadChanges, Weigh, RunAcl>(message);
      const bool opens = holder == "secret" || (known && for_clients);
      CHECK((error_of(answer).cause != Cause::kDenied) == opens);
      CHECK(error_of(answer).cause != Cause::kUnreachable);
    }

    const std::string password = holder.empty() ? "" : credentials.text(holder);
    const std::vector<const data::Command*> rows = redis::command_table().listed();
    for (const data::Command* command : rows) {
      std::string line(command->name);
      const auto is_its_subcommand = [&](const data::Command* other) { return other->name.starts_with(line + '|'); };
      if (line == "auth" || line == "quit" || line == "reset" || std::ranges::any_of(rows, is_its_subcommand)) continue;
      std::ranges::replace(line, '|', ' ');
      while (std::ranges::count(line, ' ') + 1 < std::abs(command->arity)) line += " 1";
      CAPTURE(line);
      const std::string login = holder.empty() ? "" : "AUTH " + password + "\r\n";
      CHECK(mentions(exchange(node.redis_address(), login + line + "\r\nQUIT\r\n"), "NOAUTH") != known);
    }

    for (const std::string path : {"/", "/metrics", "/anything", "/healthz", "/readyz"}) {
      const Words login = holder.empty() ? Words{} : Words{"--user", "anyone:" + password};
      const Output page =
          run(Words{"curl", "--noproxy", "*", "-s", "-i", "http://" + node.http_address() + path} + login);
      CHECK(page.out.starts_with("HTTP/1.1 401") == (!known && !path.ends_with("z")));
    }
  }
  for (const std::string name : {"wrong", "password", "secret"})
    CHECK_FALSE(mentions(node.log(), credentials.text(name)));
}

TEST_CASE("kvctl exits 5 for a missing, wrong or lesser credential, and changes nothing") {
  const Credentials credentials(true);
  credentials.write("wrong", "guess");
  credentials.write("windows", "\xef\xbb\xbf" + credentials.text("password") + " \r\n\r\n");
  const Cluster cluster = credentials.cluster(3);
  const auto as = [&](const std::string& holder, const Words& command) {
    const Words login = holder.empty() ? Words{} : Words{"--password-file", credentials.file(holder)};
    return run(Words{"env", "-u", "RINGKV_SECRET_FILE"} + cluster.kvctl_command(command + login));
  };
  check_refusal(as("", {"put", "key", "value"}), 5, "no credential");
  check_refusal(as("wrong", {"put", "key", "value"}), 5, "credential is wrong");
  check_refusal(as("", {"cluster", "wait"}), 5, "no credential");
  check_refusal(as("absent", {"status"}), 2, "No such file");
  for (const Words& command : std::vector<Words>{
           {"remove", "node1"}, {"set", "replicas", "1"}, {"set", "evict-after", "1s"}, {"repair"}, {"verify"}}) {
    CAPTURE(command);
    check_refusal(as("password", Words{"cluster"} + command), 5, "cluster secret");
  }
  CHECK(cluster.status().epoch == 1);
  CHECK(cluster.contents().empty());

  const std::string large(3 * kMiB, 'v');
  cluster.must({"put", "key", "--timeout", "60s"}, large);
  CHECK((as("windows", {"get", "key", "--timeout", "60s"}).out == large));
  CHECK(as("password", {"status"}).exit_code == 0);
}

TEST_CASE("a stranger gets only a small request and a short time") {
  const Credentials credentials(false);
  Cluster cluster = credentials.cluster(1);
  Socket native = Socket::connect(cluster.node(1).address()).value();
  Socket redis = Socket::connect(cluster.node(1).redis_address()).value();
  CHECK(mentions(exchange(cluster.node(1).address(), std::string("\0\0\0\0\0\x04\0\0", 8)), "past the limit of 4"));
  CHECK(mentions(exchange(cluster.node(1).redis_address(), "*11\r\n"), "unauthenticated multibulk length"));
  CHECK(mentions(exchange(cluster.node(1).redis_address(), "*1\r\n$20000\r\n"), "unauthenticated bulk length"));
  CHECK(native.receive_all(60s).has_value());
  CHECK(redis.receive_all(60s).has_value());
}

TEST_CASE("every listener speaks TLS, and a certificate that will not do is named as the cause") {
  const Credentials credentials(true);
  Cluster cluster = credentials.cluster(1);
  NodeProcess& node = cluster.node(1);
  const Words curl{"curl",
                   "--noproxy",
                   "*",
                   "-sS",
                   "--cacert",
                   credentials.file("ca.pem"),
                   "https://" + node.http_address() + "/healthz"};
  CHECK(must_run(curl) == "ok\n");
  CHECK(must_run({"env", "REDISCLI_AUTH=" + credentials.text("password"), "redis-cli", "--tls", "--cacert",
                  credentials.file("ca.pem"), "-p", node.redis_port.text(), "incr", "n"}) == "1\n");

  CHECK(mentions(exchange(node.redis_address(), "PING\r\n"), "requires TLS"));
  check_refusal(run(Words{"env", "-u", "RINGKV_CA_FILE"} + cluster.kvctl_command({"status"})), 5, "requires TLS");
  check_refusal(cluster.kvctl({"status", "--nodes", "localhost:" + node.port.text()}), 5, "not for localhost");
  const TempDir other;
  must_run({source_file("cluster-configs/make-credentials.sh"), other.path(), "127.0.0.1"});
  check_refusal(cluster.kvctl({"status", "--ca-file", other.path() / "ca.pem"}), 5, "certificate is refused");

  credentials.certify("127.0.0.1", {"env", "LD_PRELOAD=" RINGKV_FAKETIME, "FAKETIME=-400d"});
  node.stop();
  node.start();
  CHECK(eventually([&] { return mentions(node.log(), "certificate has expired"); }, 10s));
  check_refusal(cluster.kvctl({"status"}), 5, "certificate has expired");
  CHECK(mentions(run(curl).err, "expired"));

  credentials.certify("127.0.0.1");
  reload(node);
  credentials.write("127.0.0.1.key", read_file(other.path() / "127.0.0.1.key"));
  reload(node);
  CHECK(mentions(node.log(), "keeping the old"));
  CHECK(cluster.must({"get", "n"}) == "1");
  node.stop();
  check_refusal(run(node.command()), 2, "key for that certificate");
}

TEST_CASE("a reload keeps the old certificate if the new one would be refused, and a metric gives its expiry") {
  const Credentials credentials(true);
  const MockNames names;
  // A certificate of the same key and authority, unless the options say otherwise.
  const auto issue = [&](const Words& options, const Words& launcher = {}) {
    must_run(launcher +
             Words{"openssl", "req", "-x509", "-subj", "/CN=node", "-key", credentials.file("127.0.0.1.key"), "-out",
                   credentials.file("127.0.0.1.pem"), "-CA", credentials.file("ca.pem"), "-CAkey",
                   credentials.file("ca.key")} +
             options);
  };
  const Words both_hosts{"-addext", "subjectAltName=IP:127.0.0.1,DNS:redis.test"};
  issue(both_hosts + Words{"-days", "100"});
  Cluster cluster({.nodes = 1, .prepare = [&](NodeProcess& node) {
                     credentials.equip(node);
                     node.flags = node.flags + Words{"--redis-advertise", "redis.test:6379"};
                   }});
  NodeProcess& node = cluster.node(1);
  const auto days_left = [&](const std::string& whose) {
    const std::string text =
        must_run({"curl", "--noproxy", "*", "-sS", "--cacert", credentials.file("ca.pem"), "--user",
                  ":" + credentials.text("password"), "https://" + node.http_address() + "/metrics"});
    const std::string series = "\nringkv_tls_" + whose + "_expiry_timestamp_seconds ";
    const std::size_t at = text.find(series);
    if (at == std::string::npos) return -1L;
    return std::lround((std::stod(text.substr(at + series.size())) - static_cast<double>(time(nullptr))) / (24h / 1s));
  };
  const auto check_kept = [&](const std::string& cause) {
    CAPTURE(cause);
    const std::size_t logged = node.log().size();
    reload(node);
    CHECK(mentions(node.log().substr(logged), "keeping the old"));
    CHECK(mentions(node.log().substr(logged), cause));
    CHECK(cluster.kvctl({"put", "key", "value"}).exit_code == 0);
  };
  CHECK(days_left("issuer") == 3650);

  issue(both_hosts, {"env", "LD_PRELOAD=" RINGKV_FAKETIME, "FAKETIME=-400d"});
  check_kept("has expired");
  issue(both_hosts, {"env", "LD_PRELOAD=" RINGKV_FAKETIME, "FAKETIME=+2d"});
  check_kept("not yet valid");
  issue({"-addext", "subjectAltName=IP:127.0.0.2,DNS:redis.test"});
  check_kept("not for 127.0.0.1");
  issue({"-addext", "subjectAltName=IP:127.0.0.1"});
  check_kept("not for redis.test");
  issue(both_hosts + Words{"-addext", "extendedKeyUsage=clientAuth"});
  check_kept("purpose");
  const TempDir other;
  must_run({source_file("cluster-configs/make-credentials.sh"), other.path(), "127.0.0.1"});
  issue(both_hosts + Words{"-CA", other.path() / "ca.pem", "-CAkey", other.path() / "ca.key"});
  check_kept("issuer");
  CHECK(days_left("certificate") == 100);

  credentials.write("ca.pem", read_file(credentials.file("ca.pem")) + read_file(other.path() / "ca.pem"));
  reload(node);
  CHECK(days_left("certificate") == 30);
  CHECK(cluster.must({"get", "key", "--ca-file", other.path() / "ca.pem"}) == "value");
}

TEST_CASE("without TLS a credential stays on loopback, unless the user says otherwise") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  const Credentials credentials(false);
  const MockNames names;
  Cluster cluster({.nodes = 1, .init = false, .prepare = [&](NodeProcess& node) {
                     credentials.equip(node);
                     if (node.name == "node1") network->attach(node);
                   }});
  NodeProcess& remote = cluster.node(1);
  names.set("remote.test", remote.host);
  must_run(remote.launcher +
           Words{"nft", "add table ip seen; add chain ip seen in { type filter hook input priority 0; };",
                 "add rule ip seen in iifname eth0 tcp dport", remote.port.text(), "tcp flags syn counter"});

  for (const std::string& address : {remote.address(), "remote.test:" + remote.port.text()}) {
    check_refusal(cluster.kvctl({"get", "key", "--nodes", address}), 5, "--ca-file");
  }
  const Result<Outcome> refused = Client({cluster.addresses(), 2s, credentials.file("password")}).get("key");
  CHECK(refused.error().cause == Cause::kDenied);
  NodeProcess& local = cluster.add();
  local.start();
  CHECK(eventually([&] { return mentions(local.log(), "security.insecure"); }, 10s));
  local.kill();
  CHECK(mentions(must_run(remote.launcher + Words{"nft", "list table ip seen"}), "packets 0 "));

  cluster.must({"cluster", "init", "--nodes", remote.address(), "--insecure"});
  CHECK(Client({.nodes = {remote.address()},
                .timeout = 60s,
                .password_file = credentials.file("password"),
                .insecure = true})
            .put("key", "value"));
  local.start();
  names.set("local.test", local.host);
  CHECK(mentions(cluster.kvctl({"status", "--nodes", "local.test:" + local.port.text()}).err, "cluster init"));
}

TEST_CASE("without a secret the password still opens only keys, and a node that has peers does not start") {
  const Credentials credentials(false);
  const Words only_password{"--set", "security.client_password_file=" + credentials.file("password")};
  Cluster single = credentials.cluster(1);
  NodeProcess& lone = single.node(1);
  lone.stop();
  lone.flags = only_password;
  lone.start();
  const auto with_password = [&](const Words& command) {
    const Words login{"--password-file", credentials.file("password"), "--timeout", "60s"};
    return run(Words{"env", "-u", "RINGKV_SECRET_FILE"} + single.kvctl_command(command + login));
  };
  CHECK(with_password({"put", "key", "value"}).exit_code == 0);
  check_refusal(with_password({"cluster", "set", "evict-after", "1s"}), 5, "cluster secret");
  CHECK(mentions(lone.log(), "security.cluster_secret_file"));

  Wire wire(lone.address(), encode_frame(0, {}, Hello{.from = NodeId{7}, .credential = credentials.text("password")}));
  for (const Message& message : {Message(Gossip{}), Message(Append{}), Message(Relay{.scripts = ControlScripts{}}),
                                 Message(Publish{.parcels = {{}}}), Message(Relay{.publish = Publish{.parcels = {{}}}}),
                                 Message(Relay{.publish = Publish{}, .census = Census{}})}) {
    REQUIRE(error_of(wire.ask(message)).cause == Cause::kDenied);
  }
  CHECK(error_of(wire.ask(Relay{.publish = Publish{}})).cause == Cause::kInvalid);

  Cluster pair = credentials.cluster(2);
  NodeProcess& member = pair.node(2);
  member.stop();
  member.flags = only_password;
  check_refusal(run(member.command()), 2, "security.cluster_secret_file");
  member.seeds = member.address();
  const Output without_seeds = run(member.command());
  CHECK(without_seeds.exit_code == 2);
  CHECK(mentions(without_seeds.err, "security.cluster_secret_file"));
}

TEST_CASE("both credentials are rotated under load with no failed request, and the old ones then open nothing") {
  const Credentials credentials(true);
  Cluster cluster = credentials.cluster(3);
  const std::string secret = credentials.text("secret"), password = credentials.text("password");
  credentials.write("old", password);
  Client forgotten({cluster.addresses(), 60s, credentials.file("old"), credentials.file("ca.pem")});
  REQUIRE(forgotten.get("counter"));

  Counter counter(cluster, credentials);
  for (const int step : {0, 1, 2}) {
    const auto lines = [&](const std::string& old) {
      return Words{old + "\nnew" + old, "new" + old + "\n" + old, "new" + old}[step];
    };
    credentials.write("secret", lines(secret));
    credentials.write("password", lines(password));
    for (NodeProcess& node : cluster.nodes()) {
      reload(node);
      counter.advance();
    }
  }
  counter.finish();
  CHECK(forgotten.get("counter").error().cause == Cause::kDenied);
}

TEST_CASE("three secured hosts restart in turn under load, and no request fails") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  const Credentials credentials(true);
  Cluster cluster({.prepare = [&](NodeProcess& node) {
    network->attach(node);
    credentials.certify(node.host);
    credentials.equip(node);
  }});
  Counter counter(cluster, credentials);
  for (NodeProcess& node : cluster.nodes()) {
    CHECK(node.stop() == 0);
    counter.advance();
    node.start();
    cluster.wait(3);
  }
  counter.finish();
}

}  // namespace
}  // namespace ringkv::test
