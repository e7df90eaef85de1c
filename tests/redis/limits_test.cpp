#include "tests/redis/client.hpp"

namespace ringkv::test {
namespace {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr bool kSanitized = true;  // Most of the memory is then the sanitizer's own.
#else
constexpr bool kSanitized = false;
#endif

std::string repeated(const std::string& text, std::size_t times) {
  std::string result;
  while (times-- > 0) result += text;
  return result;
}

}  // namespace

TEST_CASE("A malformed or oversized request closes that connection alone") {
  Cluster cluster({.nodes = 1});
  RedisClient bystander(cluster.node(1).redis_address());
  const std::string largest(kMaxValueBytes, 'v');
  for (const auto& [request, complaint] : std::vector<std::pair<std::string, std::string>>{
           {encode({"SET", "k", largest + "v"}), "invalid bulk length"},
           {encode({"MSET", "k", largest, "k", largest, "k", largest, "k", largest}), "too big request"},
           {"*1000000\r\n", "invalid multibulk length"},
           {"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\nlong\r\n", "invalid CRLF in request"}}) {
    Socket socket = connect_to(cluster.node(1).redis_address());
    socket.send("INCR before\r\n" + request + "INCR after\r\n");
    const std::string replies = socket.receive_all(kPatience).value();
    CHECK(replies.substr(replies.find('\n') + 1) == "-ERR Protocol error: " + complaint + "\r\n");
  }
  Socket browser = connect_to(cluster.node(1).redis_address());
  browser.send("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k v\r\n");
  CHECK(browser.receive_all(kPatience).value().empty());
  CHECK(bystander.ask({"MGET", "before", "k", "after"}) == "*[$4 $nil $nil]");

  CHECK(bystander.pipeline({{"MSET", "k", "v", std::string(kMaxKeyBytes + 1, 'k'), "v"},
                            {"SETRANGE", "k", std::to_string(kMaxValueBytes - 1), "x"},
                            {"APPEND", "k", "x"},
                            {"MGET", "k", "k", "k", "k", "k"}}) ==
        Words{"-ERR key exceeds maximum allowed size (64 KiB)", ":16777216",
              "-ERR string exceeds maximum allowed size (proto-max-bulk-len)", "-ERR the reply would exceed 64 MiB"});
}

TEST_CASE("What a client sent is run though it leaves without reading") {
  Cluster cluster({.nodes = 1});
  connect_to(cluster.node(1).redis_address()).send(repeated("INCR n\r\n", 100) + "INCR n");
  RedisClient client(cluster.node(1).redis_address());
  CHECK(eventually([&] { return client.ask({"CLIENT", "LIST"}).find("\nid=") == std::string::npos; }));
  CHECK(client.ask({"GET", "n"}) == "$100");
}

TEST_CASE("A client that sends before it reads is served in bounded memory, and so are others") {
  Cluster cluster;
  NodeProcess& node = cluster.node(1);
  RedisClient greedy(node.redis_address());
  RedisClient other(node.redis_address());
  const std::string small(4 * kKiB, 's');
  const std::string large(kMaxValueBytes, 'l');
  REQUIRE(other.ask({"MSET", "small", small, "large", large}) == "+OK");
  const std::uint64_t before = node.process().memory_bytes("VmHWM");

  // The replies come to 800 MiB, and then to 1,600 MiB.
  for (const auto& [key, value, count] : {std::tuple("small", small, 200'000), std::tuple("large", large, 100)}) {
    greedy.send(repeated(encode({"GET", key}), count));
    for (int i = 0; i < 100; ++i) REQUIRE(other.call({"INCR", "n"}).type == ':');
    for (int i = 0; i < count; ++i) {
      const std::string reply = greedy.read().text;
      if (reply != value) FAIL("reply " << i << " for " << key << " is " << reply.substr(0, 300));
    }
  }
  if (!kSanitized) CHECK(node.process().memory_bytes("VmHWM") - before < 400 * kMiB);
}

TEST_CASE("Clients that hold too much are closed, with the reason in the log") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  const auto logs = [&](const char* text) {
    return eventually([&] { return node.log().find(text) != std::string::npos; });
  };
  const std::string megabyte(kMiB, 'v');

  SECTION("one that never reads") {
    Socket socket = connect_to(node.redis_address());
    CHECK_FALSE(socket.send(repeated(encode({"ECHO", megabyte}), 200)));
    CHECK(logs("without reading the replies"));
  }
  SECTION("many that never finish a request") {
    std::string request = encode(Words(60, megabyte));
    request.pop_back();
    std::vector<Socket> sockets;
    while (sockets.size() < 9) sockets.emplace_back(connect_to(node.redis_address())).send(request);
    CHECK(logs("it held the most"));
  }
  CHECK(RedisClient(node.redis_address()).ask({"SET", "k", "v"}) == "+OK");
}

}  // namespace ringkv::test
