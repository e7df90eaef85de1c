#include "common/base/check.hpp"
#include "tests/bench/speed/peers.hpp"

namespace ringkv::bench {

using test::Words;
using test::operator+;

PrimaryAndReplicas::PrimaryAndReplicas(const Words& command,
                                       const std::function<Words(const std::string&)>& to_follow) {
  for (int i = 0; i < 3; ++i) {
    const std::string port = ports_.emplace_back(test::Port::any()).text();
    std::filesystem::create_directory(directory_.path() / port);
    servers_.emplace_back(command + Words{"--bind", "127.0.0.1", "--port", port, "--dir", directory_.path() / port} +
                          (i == 0 ? Words{} : to_follow(ports_[0].text())));
  }
  const Words cli{"redis-cli", "-p", ports_[0].text()};
  const auto both_follow = [&] {
    return test::run(cli + Words{"INFO", "replication"}).out.find("connected_slaves:2") != std::string::npos;
  };
  RINGKV_CHECK(test::eventually(both_follow));
  RINGKV_CHECK(test::must_run(cli, "SET ready 1\nWAIT 2 0\n") == "OK\n2\n");
  load_strings(store());
}

PrimaryAndReplicas::PrimaryAndReplicas(const std::string& program)
    : PrimaryAndReplicas(
          {program, "--save", "", "--appendonly", "yes", "--appendfsync", "always", "--repl-diskless-sync-delay", "0"},
          [](const std::string& port) { return Words{"--replicaof", "127.0.0.1", port}; }) {}

PrimaryAndReplicas PrimaryAndReplicas::kvrocks(const std::string& program) {
  // With its default of 8 workers it is half as fast.
  return {{program, "--rocksdb.write_options.sync", "yes", "--replication-group-sync", "yes", "--workers", "64"},
          [](const std::string& port) { return Words{"--slaveof", "127.0.0.1 " + port}; }};
}

}  // namespace ringkv::bench
