#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <csignal>
#include <sstream>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

std::string replace_all(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

// Empty if the unit does not set it.
std::string unit_setting(const std::string& name) {
  std::istringstream lines(read_file(source_file("cluster-configs/package/ringkv.service")));
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(name + "=")) return line.substr(name.size() + 1);
  }
  return "";
}

// The block of code that holds the phrase, in a page of the manual.
std::string example(const std::string& page, const std::string& phrase) {
  const std::string text = read_file(source_file("docs/" + page));
  const std::size_t at = text.find(phrase);
  REQUIRE(at != std::string::npos);
  const std::size_t begin = text.find('\n', text.rfind("```", at)) + 1;
  return text.substr(begin, text.find("```", at) - begin);
}

// The Debian package of this build, unpacked under a directory that stands for a machine's root.
class UnpackedPackage {
 public:
  UnpackedPackage() {
    const fs::path build = fs::path(program("kvnode")).parent_path().parent_path();
    must_run({"cpack", "--config", build / "CPackConfig.cmake", "-B", dir_.path() / "made"}, "", 5min);
    must_run({"sh", "-c", R"(dpkg-deb --raw-extract "$0"/made/ringkv_*.deb "$0"/root)", dir_.path()});
    for (const char* directory : {"etc/ringkv", "etc/haproxy", "var/lib/ringkv"}) {
      fs::create_directories(root() / directory);
    }
  }

  [[nodiscard]] fs::path root() const { return dir_.path() / "root"; }

  // With the machine's paths moved under the root.
  [[nodiscard]] std::string relocated(std::string text) const {
    for (const std::string path : {"/usr/share/ringkv", "/etc/ringkv", "/etc/haproxy", "/var/lib/ringkv"}) {
      text = replace_all(text, path, root().string() + path);
    }
    return text;
  }

  // Of what needs root only the copying is done, so the test starts the services.
  std::string shell(const std::string& commands) const {
    constexpr const char* kSetting = R"(cd "$0"; PATH=$0/usr/bin:$PATH; export no_proxy='*'
      sudo() { if [[ $1 == install ]]; then eval "${*/#ringkv/$(id -g)}"; fi; }
    )";
    return must_run({"bash", "-ec", kSetting + relocated(commands), root()});
  }

  // A copy of an installed file that works under the root.
  [[nodiscard]] std::string settings(const std::string& path, const std::string& name) const {
    return dir_.write(name, relocated(read_file(root() / path)));
  }

 private:
  TempDir dir_;
};

// Where systemd hears from a service.
class NotifySocket {
 public:
  NotifySocket() {
    sockaddr_un address{.sun_family = AF_UNIX};
    path().copy(address.sun_path, sizeof address.sun_path - 1);
    check_call(bind(socket_.number(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "binding");
  }

  [[nodiscard]] std::string path() const { return dir_.path() / "notify"; }

  // The next message that holds the phrase.
  std::string await(const std::string& phrase) {
    std::string message;
    REQUIRE(eventually([&] {
      std::array<char, 4 * kKiB> buffer{};
      message.assign(buffer.data(), std::max<ssize_t>(0, recv(socket_.number(), buffer.data(), buffer.size(), 0)));
      return mentions(message, phrase);
    }));
    return message;
  }

 private:
  TempDir dir_;
  Descriptor socket_{socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "making a socket"};
};

TEST_CASE("the unit's start ends when the node is ready, or has waited a moment for a cluster") {
  CHECK(unit_setting("Type") == "notify");
  NotifySocket systemd;
  Cluster cluster({.nodes = 1, .init = false, .prepare = [&systemd](NodeProcess& node) {
                     node.launcher = {"env", "NOTIFY_SOCKET=" + systemd.path()};
                   }});
  CHECK(mentions(systemd.await("READY=1"), "STATUS=not ready: it is waiting for a cluster"));
  cluster.must({"cluster", "init"});
  CHECK(systemd.await("STATUS=ready") == "STATUS=ready");
  CHECK(cluster.node(1).stop() == 0);
  systemd.await("STOPPING=1");
  cluster.node(1).start();
  CHECK(systemd.await("READY=1") == "READY=1\nSTATUS=ready");
}

TEST_CASE("the unit tries again after a busy port, but not after the cluster has turned the node away") {
  CHECK(unit_setting("Restart") == "on-failure");
  CHECK(unit_setting("StartLimitIntervalSec") == "0");
  const int final_code = std::stoi(unit_setting("RestartPreventExitStatus"));
  Cluster cluster({.nodes = 1});
  NodeProcess& second = cluster.add();
  if (!unit_setting("Environment").empty()) second.launcher = {"env", unit_setting("Environment")};

  const Output busy = run(second.command() + Words{"--listen", cluster.node(1).address()});
  check_refusal(busy, 2, "in use");
  CHECK(busy.exit_code != final_code);
  second.name = "node1";
  CHECK(run(second.command()).exit_code == final_code);
}

TEST_CASE("the unit reloads a node with no program but the shell, and hides no volume from it") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  must_run({"env", "PATH=/nonexistent", fmt::format("MAINPID={}", node.process().pid()), "/bin/sh", "-c",
            "exec " + unit_setting("ExecReload")});
  CHECK(eventually([&] { return mentions(node.log(), "reloaded"); }));
  CHECK(unit_setting("ProtectSystem") == "full");
  CHECK((unit_setting("ProtectHome") + unit_setting("PrivateTmp")).empty());
}

TEST_CASE("a purge of the package deletes the settings, and keeps data and credentials") {
  const UnpackedPackage package;
  package.shell("touch /etc/ringkv/{node.toml,secret} /var/lib/ringkv/CURRENT; DPKG_ROOT=$PWD DEBIAN/postrm remove");
  CHECK(fs::exists(package.root() / "etc/ringkv/node.toml"));
  CHECK(package.shell("DPKG_ROOT=$PWD DEBIAN/postrm purge; find etc var -type f") ==
        "etc/ringkv/secret\nvar/lib/ringkv/CURRENT\n");
}

TEST_CASE("the manual's commands deploy three secured nodes, and a load balancer that outlives two in turn") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  const UnpackedPackage package;
  package.shell(example("operations.md", "make-credentials.sh credentials"));
  std::deque<Process> nodes;
  for (const std::string number : {"1", "2", "3"}) {
    const std::string host = "192.0.2." + number, name = "node" + number;
    must_run({"ip", "address", "add", host, "dev", "lo"});
    package.shell(replace_all(replace_all(example("operations.md", "enable --now"), "192.0.2.1", host), "node1", name));
    nodes.emplace_back(Words{package.root() / "usr/bin/kvnode", "--data-dir", package.root() / "var/lib/ringkv" / name,
                             "--config", package.settings("etc/ringkv/node.toml", name)});
    REQUIRE(eventually([&] { return Socket::connect(host + ":7600").has_value(); }));
  }
  const std::string founding = example("operations.md", "kvctl cluster init");
  CHECK(mentions(package.shell(founding + "kvctl cluster wait; kvctl backup monday.ringkv"), "ringkv_ready"));
  CHECK(package.shell(example("redis.md", "redis-cli --tls")) == "1\n");
  CHECK(package.shell("/usr/bin/python3 - <<'END'\n" + example("redis.md", "ssl=True") + "END") == "2\n");

  const std::string balancing = example("operations.md", "restart haproxy");
  const std::size_t trial = balancing.find("REDISCLI_AUTH");
  package.shell(balancing.substr(0, trial));
  const Process balancer({"/usr/sbin/haproxy", "-db", "-f", package.settings("etc/haproxy/haproxy.cfg", "haproxy")});
  REQUIRE(eventually([&] { return Socket::connect("127.0.0.1:6379").has_value(); }));
  const auto check_served = [&] {
    for (int i = 0; i < 6; ++i) CHECK(package.shell(balancing.substr(trial)) == "hello\n");
  };
  check_served();
  nodes[0].signal(SIGSTOP);
  CHECK(eventually([&] { return mentions(balancer.err(), "node1 is DOWN"); }));
  check_served();
  nodes[0].signal(SIGCONT);
  nodes[1].signal(SIGKILL);
  check_served();
}

}  // namespace
}  // namespace ringkv::test
