#include "node/store/rocks/engine.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

// Cap'n Proto's framing: the count of segments less one, then each one's size in words.
std::string frame_header(std::uint32_t more_segments, std::uint32_t words) {
  std::string header;
  for (const std::uint32_t number : {more_segments, words}) {
    for (int shift = 0; shift < 32; shift += 8) header += static_cast<char>(number >> shift);
  }
  return header;
}

// Returns the format version that was there.
std::string exchange_format(const std::string& directory, const std::string& version) {
  const Result<std::unique_ptr<Engine>> engine = open_rocks({directory});
  REQUIRE(engine);
  const Result<Engine::Value> before = (*engine)->get(Space::kMeta, "format");
  REQUIRE((before && before->has_value()));
  REQUIRE((*engine)->write({{Edit::Kind::kPut, Space::kMeta, "format", version}}, true));
  return **before;
}

TEST_CASE("a key or value at its limit is stored, and one past it is refused") {
  const Cluster cluster;
  const std::string key(kMaxKeyBytes, 'k'), value(kMaxValueBytes, 'v');
  cluster.must({"put", key, "--timeout", "60s"}, value);
  check_refusal(cluster.kvctl({"put", key + "k", "small"}), 2, "key");
  check_refusal(cluster.kvctl({"put", key}, value + "v"), 2, "value");
  CHECK((cluster.contents() == Pairs{{key, value}}));
}

TEST_CASE("a malformed or oversized frame ends its connection alone") {
  Cluster cluster({.nodes = 1});
  const Pairs written = fill(cluster, 10);
  NodeProcess& node = cluster.node(1);
  const Pairs frames{
      {"HTTP", "GET / HTTP/1.1\r\n\r\n"},
      {"RESP", "*1\r\n$4\r\nPING\r\n"},
      {"a segment of 32 GiB", frame_header(0, 0xffff'ffff)},
      {"a segment of 1 GiB", frame_header(0, 1 << 27)},
      {"four billion segments", frame_header(0xffff'ffff, 1)},
      {"an empty segment", frame_header(0, 0)},
      {"pointers out of bounds", frame_header(0, 2) + std::string(16, '\x7c')},
  };
  for (const auto& frame : frames) {
    CAPTURE(frame.first);
    const std::size_t logged = node.log().size();
    Socket socket = Socket::connect(node.address()).value();
    socket.send(frame.second);
    CHECK(socket.receive_all().has_value());
    CHECK(eventually([&] { return node.log().size() > logged; }, 10s));
  }
  Socket unfinished = Socket::connect(node.address()).value();
  unfinished.send(frame_header(0, 100));
  CHECK((cluster.contents() == written));
  CHECK(node.process().memory_bytes("VmHWM") < 512 * kMiB);
}

TEST_CASE("a request of a later version gets an error, and its connection stays open") {
  Cluster cluster({.nodes = 1});
  cluster.must({"put", "key", "value"});
  Wire wire(cluster.node(1).address());
  std::string request = encode_frame(7, {}, Ping{});
  request.at(Wire::kKindAt + 1) = 1;
  const Frame reply = wire.exchange(request);
  CHECK(reply.id == 7);
  CHECK(mentions(error_of(reply.message).message, "does not know that request"));
  CHECK(std::get<Executed>(wire.ask(Execute{"key"})).outcome.value == "value");
}

TEST_CASE("a node that cannot have its port or its directory says so and disturbs nobody") {
  Cluster cluster({.nodes = 1});
  const Pairs written = fill(cluster, 10);
  const NodeProcess& first = cluster.node(1);
  const Words second = cluster.add().command();

  check_refusal(run(second + Words{"--listen", first.address()}), 2, first.port.text());
  check_refusal(run(second + Words{"--redis-listen", first.redis_address()}), 2, first.redis_port.text());
  check_refusal(run(second + Words{"--http-listen", first.http_address()}), 2, first.http_port.text());
  check_refusal(run(second + Words{"--data-dir", first.data_dir}), 2, "in use");
  check_refusal(run(second + Words{"--data-dir", cluster.dir().write("file", "")}), 2, "directory");

  CHECK(cluster.status().epoch == 1);
  CHECK((cluster.contents() == written));
}

TEST_CASE("a directory of a newer format is refused and left as it is") {
  Cluster cluster({.nodes = 1});
  const Pairs written = fill(cluster, 10);
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  const std::string format = exchange_format(node.data_dir, "999");
  check_refusal(run(node.command()), 2, "version 999, is newer");
  CHECK(exchange_format(node.data_dir, format) == "999");
  node.start();
  CHECK((cluster.contents() == written));
}

TEST_CASE("a misspelt flag or setting stops a node before it touches its directory") {
  const TempDir dir;
  const NodeProcess node("node1", dir.path() / "data");
  const std::string file = dir.write("node.toml", "[storage]\nsnyc = false\n");
  check_refusal(run(node.command() + Words{"--wieght", "2"}), 2, "--weight");
  check_refusal(run(node.command() + Words{"--set", "storage.snyc=false"}), 2, "storage.sync");
  check_refusal(run(node.command() + Words{"--config", file}), 2, "line 2");
  std::string deep;
  while (deep.size() < 40'000) deep += "a.";
  check_refusal(run(node.command() + Words{"--config", dir.write("deep.toml", deep + "a = 1\n")}), 2, "dots");
  CHECK_FALSE(std::filesystem::exists(node.data_dir));
}

TEST_CASE("a node takes sizes and levels as people write them") {
  const auto [size, level] = GENERATE(table<std::string, std::string>({{"512mb", "INFO"}, {"2G", "warn"}}));
  Cluster cluster({.nodes = 1, .node_flags = {"--set", "storage.memory=" + size, "--log-level", level}});
  cluster.must({"put", "key", "value"});
  CHECK(mentions(cluster.node(1).log(), "info:") == (level == "INFO"));
}

}  // namespace
}  // namespace ringkv::test
