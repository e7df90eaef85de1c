#include "tests/redis/differential.hpp"

// With no node behind the commands, there is time for more of them than in tests/redis.

namespace ringkv::test {
namespace {

struct MemoryServer {
  Port port = Port::any();
  Process process{{program("memory_server"), port.text()}};
};

}  // namespace

TEST_CASE("Commands on a store in memory get the replies that Redis gives") {
  const std::string protocol = GENERATE("2", "3");
  const MemoryServer server;
  Differential(server.port.address(), protocol, data_families()).run_mixed(150'000);
}

TEST_CASE("Large collections in memory answer as in Redis") {
  const std::string protocol = GENERATE("2", "3");
  const MemoryServer server;
  Differential(server.port.address(), protocol, data_families()).run_deep(10'000);
}

}  // namespace ringkv::test
