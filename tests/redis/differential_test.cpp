#include "tests/redis/differential.hpp"

namespace ringkv::test {
namespace {

// No reply depends on it, and it is much faster.
ClusterOptions without_sync() { return {.node_flags = {"--set", "storage.sync=false"}}; }

}  // namespace

TEST_CASE("Random commands get the replies and raise the events that Redis does") {
  const std::string protocol = GENERATE("2", "3");
  Cluster cluster(without_sync());
  std::vector<Family> families = data_families();
  families.push_back(server_family());
  Differential(cluster.node(1).redis_address(), protocol, families)
      .compare_events(EventOrder::kOfEachKey)
      .run_mixed(15'000);
}

TEST_CASE("Collections that grow through several levels of pages and shrink again answer as in Redis") {
  const std::string protocol = GENERATE("2", "3");
  Cluster cluster(without_sync());
  Differential(cluster.node(1).redis_address(), protocol, data_families()).run_deep(3000);
}

TEST_CASE("Inline commands, protocol errors and rounded times are those of Redis") {
  Cluster cluster({.nodes = 1});
  const Oracle real;
  const std::string long_line(70'000, '1');
  const std::string quoting = R"(ECHO "a\x41\n\q\x4"
ECHO 'it\'s \n'
ECHO a"b c"
QUIT
)";
  const std::string rounding =
      "SET k v PXAT 32000000000499\nEXPIRETIME k\nPEXPIREAT k 32000000000500\nEXPIRETIME k\nPEXPIRETIME k\nQUIT\n";
  const std::string scanning =
      "DBSIZE\nSCAN 0\nSCAN 0 TYPE list\nSCAN x\nSCAN 0 COUNT 0\nSCAN 0 COUNT x\nSCAN 0 MATCH\nFLUSHDB x\nQUIT\nPING\n";
  for (const std::string& bytes :
       Words{quoting, rounding, scanning, "PING\r\n\r\n  \nping\n*0\r\n*-1\r\nQUIT\r\n",
             "WAIT 0 0\nWAIT x 0\nWAIT 0 x\nWAIT 0 -1\nMULTI\nRESET\nEXEC\nMULTI\nQUIT\n", "PING\r\nECHO \"open\r\n",
             "ECHO \"a\"b\r\n", "*x\r\n", "*01\r\n", "*99999999999\r\n", "*1\r\n+PING\r\n", "*1\r\n$-1\r\n",
             "*1\r\n$x\r\n", "*1\r\n$9999999999\r\n", long_line, '*' + long_line, "*1\r\n$" + long_line}) {
    CAPTURE(bytes.substr(0, 80));
    Socket ours = connect_to(cluster.node(1).redis_address());
    Socket theirs = connect_to(real.address());
    REQUIRE((ours.send(bytes) && theirs.send(bytes)));
    const std::string expected = theirs.receive_all(kPatience).value();
    CHECK_FALSE(expected.empty());
    CHECK(ours.receive_all(kPatience).value() == expected);
  }
}

}  // namespace ringkv::test
