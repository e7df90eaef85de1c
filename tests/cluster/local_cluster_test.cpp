#include "tests/cluster/support/checks.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

// The script, with a directory and ports of its own.
class Script {
 public:
  Script() {
    while (!claim_ports()) ports_.clear();
  }
  // Its nodes are meant to outlive it, so only it can end them.
  ~Script() { (*this)({"destroy"}); }

  Output operator()(const Words& arguments) const {
    const std::string programs = std::filesystem::path(program("kvnode")).parent_path();
    return run(Words{"env", "RINGKV_BIN=" + programs, source_file("cluster-configs/local-cluster.sh")} +
               Words{"--dir", dir(), "--port", ports_.front().text()} + arguments);
  }

  std::string must(const Words& arguments) const {
    const Output output = (*this)(arguments);
    CAPTURE(arguments, output);
    REQUIRE(output.exit_code == 0);
    return output.out;
  }

  [[nodiscard]] std::filesystem::path dir() const { return parent_.path() / "a cluster"; }
  [[nodiscard]] const TempDir& parent() const { return parent_; }
  [[nodiscard]] std::string address(int offset) const {
    return "127.0.0.1:" + std::to_string(ports_.front().number() + offset);
  }
  [[nodiscard]] bool listens(int offset) const { return Socket::connect(address(offset)).has_value(); }

 private:
  bool claim_ports() {
    const int base = ports_.emplace_back(Port::any()).number();
    for (const int offset : {1, 2, 3, 4, 5, 101, 102, 103, 104, 105, 201, 202, 203, 204, 205}) {
      std::optional<Port> port = Port::claim(base + offset);
      if (!port) return false;
      ports_.push_back(std::move(*port));
    }
    return true;
  }

  TempDir parent_;
  std::vector<Port> ports_;
};

TEST_CASE("local-cluster.sh takes a cluster through its whole life") {
  const Script script;
  const auto kvctl = [&](int node, const Words& arguments) {
    return must_run(Words{program("kvctl"), "--nodes", script.address(node)} + arguments);
  };
  const std::string greeting = script.must({"up"});
  CAPTURE(greeting);
  CHECK(mentions(greeting, "get local-cluster:hello\nworld\n"));
  CHECK(mentions(greeting, "redis-cli -p " + script.address(101).substr(std::string("127.0.0.1:").size())));
  CHECK(http_get(script.address(203), "/readyz").status == 200);
  kvctl(1, {"put", "key", "value"});

  script.must({"add"});
  CHECK(mentions(script.must({"status"}), "node4"));
  script.must({"kill", "node1"});
  CHECK_FALSE(script.listens(1));
  script.must({"start", "node1"});
  CHECK(kvctl(1, {"get", "key"}) == "value");
  script.must({"remove", "node2"});
  CHECK_FALSE(script.listens(2));
  check_refusal(script({"start", "node2"}), 2, "no node 'node2'");
  check_refusal(script({"remove", "node3"}), 2, "cluster set replicas");
  check_refusal(script({"up", "--nodes", "5"}), 2, "has 3 nodes");

  script.must({"add"});
  kvctl(1, {"cluster", "remove", "node5"});
  REQUIRE(eventually([&] { return !script.listens(5); }));
  script.must({"down"});
  for (const int node : {1, 3, 4}) CHECK_FALSE(script.listens(node));
  CHECK(script({"status"}).exit_code == 3);
  script.must({"up"});
  CHECK(kvctl(4, {"get", "key"}) == "value");
  kvctl(4, {"cluster", "verify"});

  script.must({"destroy"});
  for (const int node : {1, 3, 4}) CHECK_FALSE(script.listens(node));
  CHECK_FALSE(std::filesystem::exists(script.dir()));
}

TEST_CASE("local-cluster.sh leaves alone the files and processes that are not its own") {
  const Script script;
  std::filesystem::create_directory(script.dir());
  const std::string notes = script.parent().write("a cluster/notes", "mine");
  script.must({"up", "--nodes", "1"});
  script.must({"kill", "node1"});

  Process bystander({"sleep", "600"});
  const std::string record = read_file(script.dir() / "node1/pid");
  script.parent().write("a cluster/node1/pid", std::to_string(bystander.pid()) + record.substr(record.find(' ')));
  script.must({"kill", "node1"});
  script.must({"destroy"});

  CHECK_FALSE(bystander.exit_code());
  CHECK(read_file(notes) == "mine");
  CHECK(std::distance(std::filesystem::directory_iterator(script.dir()), {}) == 1);
}

TEST_CASE("local-cluster.sh refuses a port in use and bad arguments before it makes anything") {
  const Script script;
  Cluster other({.nodes = 1, .init = false});
  const Port& taken = other.node(1).port;
  check_refusal(script({"up", "--port", std::to_string(taken.number() - 1)}), 2,
                taken.address() + ", which node1 needs, is already in use");
  check_refusal(script({"up", "--nodes", "0"}), 2, "--nodes takes a number");
  check_refusal(script({"up", "--port", "http"}), 2, "--port takes a number");
  check_refusal(script({"up", "--replicas", "4"}), 2, "--replicas 4");
  check_refusal(script({"up", "--nodes"}), 2, "needs a value");
  check_refusal(script({"up", "--node", "3"}), 2, "unknown option");
  check_refusal(script({"launch"}), 2, "unknown command");
  check_refusal(script({"kill"}), 2, "name of one node");
  check_refusal(script({"add"}), 2, "no cluster");
  CHECK_FALSE(std::filesystem::exists(script.dir()));
}

}  // namespace
}  // namespace ringkv::test
