#include "tests/carry/source_redis.hpp"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cstdio>
#include <memory>

#include "tests/cluster/support/checks.hpp"

namespace ringkv::test {
namespace {

sockaddr_in on_loopback(std::uint16_t port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

// One side of a relay, which owns its socket.
class RespPeer {
 public:
  explicit RespPeer(int socket) : socket_(socket), file_(fdopen(socket, "r"), [](FILE* file) { std::fclose(file); }) {
    const int on = 1;
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  }

  void write(const std::string& bytes) const { send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL); }

  // The bytes of one command or reply, or none at the end. Its strings are added to `words`.
  std::string read(Words& words) {
    std::string bytes;
    while (!bytes.ends_with('\n')) {
      const int c = std::fgetc(file_.get());
      if (c == EOF) return "";
      bytes += static_cast<char>(c);
    }
    const long count = std::atol(&bytes[1]);
    for (long i = 0; bytes[0] == '*' && i < count; ++i) bytes += read(words);
    if (bytes[0] != '$' || count < 0) return bytes;
    std::string word(count + 2, '\0');
    word.resize(std::fread(word.data(), 1, word.size(), file_.get()));
    words.push_back(word.substr(0, count));
    return bytes + word;
  }

 private:
  int socket_;
  std::unique_ptr<FILE, void (*)(FILE*)> file_;
};

}  // namespace

SourceRedis::SourceRedis(const Words& flags, const std::string& program)
    : server_(Words{program, "--bind", "127.0.0.1", "--port", port_.text(), "--dir", dir_.path(), "--save", ""} +
              flags) {
  REQUIRE(eventually([&] { return mentions(server_.out(), "ready to accept"); }));
}

RedisRelay::RedisRelay(const SourceRedis& redis, Hook hook)
    : listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket") {
  const int on = 1;
  setsockopt(listener_.number(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  const sockaddr_in address = on_loopback(port_.number());
  check_call(bind(listener_.number(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind");
  check_call(listen(listener_.number(), 1), "listen");
  thread_ = std::jthread([this, port = redis.port().number(), hook = std::move(hook)] { serve(port, hook); });
}

RedisRelay::~RedisRelay() { shutdown(listener_.number(), SHUT_RDWR); }

void RedisRelay::serve(std::uint16_t redis_port, const Hook& hook) const {
  const int accepted = accept4(listener_.number(), nullptr, nullptr, SOCK_CLOEXEC);
  if (accepted < 0) return;
  RespPeer client(accepted);
  const int dialled = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const sockaddr_in address = on_loopback(redis_port);
  check_call(connect(dialled, reinterpret_cast<const sockaddr*>(&address), sizeof address), "connect");
  RespPeer server(dialled);
  for (Words command; !client.read(command).empty(); command.clear()) {
    const std::optional<std::string> answer = hook(command);
    if (!answer) server.write(encode(command));
    client.write(answer ? *answer : server.read(command));
  }
}

}  // namespace ringkv::test
