#include "tests/support/socket.hpp"

#include <arpa/inet.h>
#include <poll.h>
#include <sys/socket.h>

namespace ringkv::test {

std::optional<Socket> Socket::connect(const std::string& address, const std::string& from_host) {
  const std::size_t colon = address.rfind(':');
  sockaddr_in peer{.sin_family = AF_INET, .sin_port = htons(std::stoi(address.substr(colon + 1)))};
  if (inet_pton(AF_INET, address.substr(0, colon).c_str(), &peer.sin_addr) != 1) {
    throw std::invalid_argument("not an IPv4 address: " + address);
  }
  Descriptor descriptor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "making a socket");
  const timeval limit{.tv_sec = 10};
  setsockopt(descriptor.number(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
  if (!from_host.empty()) {
    const sockaddr_in from{.sin_family = AF_INET, .sin_addr = {inet_addr(from_host.c_str())}};
    check_call(bind(descriptor.number(), reinterpret_cast<const sockaddr*>(&from), sizeof from), "binding a socket");
  }
  if (::connect(descriptor.number(), reinterpret_cast<const sockaddr*>(&peer), sizeof peer) != 0) return std::nullopt;
  return Socket(std::move(descriptor));
}

bool Socket::send(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(descriptor_.number(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0) return false;
    bytes.remove_prefix(sent);
  }
  return true;
}

std::optional<std::string> Socket::receive(Duration patience) {
  pollfd wanted{.fd = descriptor_.number(), .events = POLLIN};
  if (poll(&wanted, 1, static_cast<int>(patience / 1ms)) <= 0) return std::nullopt;
  std::string bytes(64 * kKiB, '\0');
  const ssize_t received = recv(descriptor_.number(), bytes.data(), bytes.size(), 0);
  bytes.resize(received > 0 ? received : 0);
  return bytes;
}

std::optional<std::string> Socket::receive_all(Duration patience) {
  std::string all;
  while (const std::optional<std::string> bytes = receive(patience)) {
    if (bytes->empty()) return all;
    all += *bytes;
  }
  return std::nullopt;
}

HttpReply http_get(const std::string& address, const std::string& path) {
  std::optional<Socket> socket = Socket::connect(address);
  if (!socket || !socket->send("GET " + path + " HTTP/1.0\r\nConnection: close\r\n\r\n")) return {};
  const std::string reply = socket->receive_all().value_or("");
  const std::size_t head_end = reply.find("\r\n\r\n");
  if (head_end == std::string::npos) return {};
  return {std::stoi(reply.substr(reply.find(' '))), reply.substr(head_end + 4)};
}

}  // namespace ringkv::test
