#include <csignal>
#include <fstream>
#include <thread>

#include "common/net/peers.hpp"
#include "common/net/tcp_network.hpp"
#include "node/redis/command.hpp"
#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

// The files of make-credentials.sh. While it lives, kvctl acts as an administrator unless told otherwise.
class Credentials {
 public:
  explicit Credentials(bool tls) : tls_(tls) {
    certify("127.0.0.1");
    setenv("RINGKV_SECRET_FILE", file("secret").c_str(), 1);
    if (tls) setenv("RINGKV_CA_FILE", file("ca.pem").c_str(), 1);
  }
  ~Credentials() {
    unsetenv("RINGKV_SECRET_FILE");
    unsetenv("RINGKV_CA_FILE");
  }

  void certify(const std::string& host, const Words& launcher = {}) const {
    must_run(launcher + Words{source_file("cluster-configs/make-credentials.sh"), dir_.path(), host});
  }
  void equip(NodeProcess& node) const {
    Words settings{"security.insecure=false", "security.cluster_secret_file=" + file("secret"),
                   "security.client_password_file=" + file("password")};
    if (tls_) {
      settings = settings + Words{"tls.ca_file=" + file("ca.pem"), "tls.cert_file=" + file(node.host + ".pem"),
                                  "tls.key_file=" + file(node.host + ".key")};
    }
    for (const std::string& setting : settings) node.flags = node.flags + Words{"--set", setting};
  }
  [[nodiscard]] Cluster cluster(std::size_t nodes) const {
    return Cluster({.nodes = nodes, .prepare = [this](NodeProcess& node) { equip(node); }});
  }

  [[nodiscard]] std::string file(const std::string& name) const { return name.empty() ? "" : dir_.path() / name; }
  [[nodiscard]] std::string text(const std::string& name) const {
    const std::string lines = read_file(file(name));
    return lines.substr(0, lines.find('\n'));
  }
  // In one step, as a client may read it at any time.
  void write(const std::string& name, const std::string& lines) const {
    std::filesystem::rename(dir_.write("next", lines), file(name));
  }

 private:
  TempDir dir_;
  bool tls_;
};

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
  return {Message(std::in_place_index<kIndex>)...};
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
    for (const Message& message : every_message(std::make_index_sequence<std::variant_size_v<Message>>())) {
      CAPTURE(message.index());
      Inbox<Message> inbox(real.loop);
      peers.call_address(node.address(), message, 60s,
                         [send = inbox.sender()](Header, Message m) { send(std::move(m)); });
      const Message answer =
          real.loop.run([](Inbox<Message>& from) -> Task<Message> { co_return co_await from.next(); }(inbox));
      const bool opens = holder == "secret" || (known && is_one_of<Ping, Describe, Execute, StaleGet, Scan>(message));
      CHECK((error_of(answer).cause != Cause::kDenied) == opens);
      CHECK(error_of(answer).cause != Cause::kUnreachable);
    }

    const std::string password = holder.empty() ? "" : credentials.text(holder);
    for (const redis::Command& command : redis::all_commands()) {
      std::string line(command.name);
      if (line == "auth" || line == "quit" || line == "reset" || !redis::subcommands(command).empty()) continue;
      for (int count = 1; count < std::abs(command.arity); ++count) line += " 1";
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
  reload(node);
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
  if (!network) {
    WARN("skipped: network namespaces need root");
    return;
  }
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
