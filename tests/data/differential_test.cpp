#include "tests/redis/differential.hpp"

#include "node/data/string_value.hpp"

// With no node behind the commands, there is time for more of them than in tests/redis.

namespace ringkv::test {
namespace {

struct MemoryServer {
  Port port = Port::any();
  Process process{{program("memory_server"), port.text()}};
};

// Offsets and lengths are mostly at the edges of blocks, where a mistake would show.
std::int64_t near_an_edge(CommandGenerator& generator) {
  constexpr auto kBlock = static_cast<std::int64_t>(data::strings::kBlockBytes);
  const std::int64_t edge = kBlock * generator.below(generator.below(8) == 0 ? 40 : 6);
  return std::max<std::int64_t>(edge + (generator.below(4) == 0 ? generator.below(kBlock) : generator.below(5) - 2), 0);
}

// Runs of zeros, of ones and of other bytes.
std::string long_value(CommandGenerator& generator) {
  const auto size = static_cast<std::size_t>(near_an_edge(generator));
  std::string value;
  while (value.size() < size) {
    const auto byte = static_cast<char>(generator.below(2) == 0 ? -generator.below(2) : generator.below(256));
    value.append(static_cast<std::size_t>(1 + near_an_edge(generator) / (1 + generator.below(8))), byte);
  }
  value.resize(size);
  return value;
}

// clang-format off
Family long_string_family() {
  return {
    .name = "long strings",
    .keys = {"long", "{t}long1", "{t}long2"},
    .commands = {
      "!SET <key> <long> <set>?", "!APPEND <key> <piece>", "!SETRANGE <key> <edge-byte> <piece>",
      "!SETRANGE <key> <edge-byte> <piece> ; !GET <key>", "!GETRANGE <key> <either-end> <either-end>", "!STRLEN <key>",
      "!MGET <other>+", "!GETSET <key> <piece>", "!GETEX <key> <expiry>", "!PERSIST <key>", "!INCR <key>",
      "!INCRBYFLOAT <key> 1", "!SETBIT <key> <edge-bit> <bit>", "!GETBIT <key> <edge-bit>", "!BITCOUNT <key>",
      "!BITCOUNT <key> <either-end> <either-end> <bit-unit>?", "!BITPOS <key> <bit> <either-end>?",
      "!BITPOS <key> <bit> <either-end> <either-end> <bit-unit>?", "!BITOP <bit-operator> <key> <other>+",
      "!BITFIELD <key> <edge-step>+ ; !GET <key>", "!BITFIELD_RO <key> GET <bit-type> <edge-bit>",
      "!COPY <key> <other> REPLACE", "!RENAME <key> <other>", "!PFCOUNT <key>", "!SET short ab ; !LCS <key> short IDX",
      "!SETRANGE <key> <edge-byte> <piece> ; !RENAME <key> <other> ; !APPEND <other> <piece> ; !RENAME <other> <other>",
      "!SET sketch3 <long-sketch> ; !PFCOUNT sketch3 ; !GET sketch3 ; !PFCOUNT sketch3 sketch3"},
    .dump = "GET <key>",
    .depth = {{"APPEND deep <piece>", "SETBIT deep <edge-bit> 1"}, {"DEL deep"}, "STRLEN deep"},
    .phrases = {
      {"<piece>", {"<long>", "<value>"}},
      {"<either-end>", {"<edge-byte>", "<edge-byte>", "<edge-bit>", "<rank>"}},
      {"<edge-step>", {"GET <bit-type> <edge-bit>", "SET <bit-type> <edge-bit> <bit-operand>",
                       "INCRBY <bit-type> <edge-bit> <bit-operand>", "OVERFLOW <bit-overflow> <edge-step>"}}},
    .computed = {
      {"<long>", long_value},
      {"<edge-byte>", [](CommandGenerator& generator) { return std::to_string(near_an_edge(generator)); }},
      {"<edge-bit>", [](CommandGenerator& generator) {
         return std::to_string(8 * near_an_edge(generator) + generator.below(8)); }},
      // Sparse, with a run for each register, and so longer than a dense one.
      {"<long-sketch>", [](CommandGenerator& generator) {
         return std::string("HYLL\1\0\0\0\0\0\0\0\0\0\0\x80", 16) +
                std::string(16'384, static_cast<char>(0x80 + 4 * generator.below(8))); }}},
    .watchable = false};
}
// clang-format on

}  // namespace

TEST_CASE("Long and sparse strings in memory answer as in Redis") {
  // The other families lend their rules.
  std::vector<Family> families = data_families();
  for (Family& family : families) family.depth = {};
  families.push_back(long_string_family());
  const MemoryServer server;
  Differential differential(server.port.address(), "2", std::move(families));
  for (int round = 0; round < 100; ++round) differential.run_deep(200'000);
}

TEST_CASE("Commands on a store in memory get the replies and raise the events that Redis does") {
  const std::string protocol = GENERATE("2", "3");
  const MemoryServer server;
  Differential(server.port.address(), protocol, data_families()).compare_events(EventOrder::kExact).run_mixed(150'000);
}

TEST_CASE("The commands of Redis 8 get its replies and raise its events") {
  const std::string protocol = GENERATE("2", "3");
  const MemoryServer server;
  Differential(server.port.address(), protocol, data_families(), Oracle::kNewer)
      .compare_events(EventOrder::kExact)
      .run_family("Redis 8", 3000);
}

TEST_CASE("The history of every command leaves a real Redis with the same keys") {
  const MemoryServer server;
  Differential differential(server.port.address(), "2", data_families());
  differential.replay_history().run_mixed(40'000);
}

TEST_CASE("So does the history of large collections") {
  const MemoryServer server;
  Differential(server.port.address(), "2", data_families()).replay_history().run_deep(1000);
}

TEST_CASE("So does the history of the commands of Redis 8") {
  const MemoryServer server;
  Differential(server.port.address(), "2", data_families(), Oracle::kNewer)
      .replay_history()
      .run_family("Redis 8", 3000);
}

TEST_CASE("Large collections in memory answer as in Redis") {
  const std::string protocol = GENERATE("2", "3");
  const MemoryServer server;
  Differential(server.port.address(), protocol, data_families()).compare_events(EventOrder::kExact).run_deep(10'000);
}

}  // namespace ringkv::test
