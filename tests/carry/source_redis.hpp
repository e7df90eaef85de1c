#pragma once

#include <functional>
#include <optional>
#include <thread>

#include "tests/redis/client.hpp"

// Servers to import from.

namespace ringkv::test {

class SourceRedis {
 public:
  explicit SourceRedis(const Words& flags = {}, const std::string& program = "redis-server");

  [[nodiscard]] const Port& port() const { return port_; }
  [[nodiscard]] const TempDir& dir() const { return dir_; }
  [[nodiscard]] std::string address() const { return port_.address(); }
  [[nodiscard]] std::string url(const std::string& login = "") const { return "redis://" + login + address(); }

 private:
  Port port_ = Port::any();
  TempDir dir_;
  Process server_;
};

// Passes one client's commands to a Redis, one at a time. Before each it calls the hook, which can change the server at
// that exact point, or answer in its place.
class RedisRelay {
 public:
  // The bytes of a reply, or nothing to pass the command on. It runs on another thread.
  using Hook = std::function<std::optional<std::string>(const Words& command)>;

  RedisRelay(const SourceRedis& redis, Hook hook);
  ~RedisRelay();

  [[nodiscard]] std::string url() const { return "redis://" + port_.address(); }

 private:
  void serve(std::uint16_t redis_port, const Hook& hook) const;

  Port port_ = Port::any();
  Descriptor listener_;
  std::jthread thread_;
};

}  // namespace ringkv::test
