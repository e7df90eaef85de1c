#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "common/base/loop.hpp"
#include "tests/support/scratch.hpp"

namespace ringkv::test {

// A blocking TCP connection, for saying what no client would.
class Socket {
 public:
  // `address` is an IPv4 HOST:PORT. Nothing if the connection is refused.
  static std::optional<Socket> connect(const std::string& address, const std::string& from_host = "");

  // False if the other side has closed, or has read nothing for ten seconds.
  bool send(std::string_view bytes);
  // The next bytes to arrive: empty once the other side has closed, and nothing if it stays silent.
  std::optional<std::string> receive(Duration patience = 10s);
  // All that arrives until the other side closes, or nothing if it stays open and silent.
  std::optional<std::string> receive_all(Duration patience = 10s);

 private:
  explicit Socket(Descriptor descriptor) : descriptor_(std::move(descriptor)) {}

  Descriptor descriptor_;
};

struct HttpReply {
  int status = 0;  // Zero if there was no reply.
  std::string body;
};
HttpReply http_get(const std::string& address, const std::string& path);

}  // namespace ringkv::test
