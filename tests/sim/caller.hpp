#pragma once

#include "tests/sim/stage.hpp"

namespace ringkv::sim {

// A client of its own, connected to that node. It keeps each reply, or the error in its place.
struct Caller {
  Caller(Stage& stage, Machine& node) : client(stage.connect()) {
    connection.emplace(stage.world, client.loop(), node.dial(client.endpoint()), false);
  }

  void send(Words command) { send_all({std::move(command)}); }
  // They count as one, with the reply to the last.
  void send_all(std::vector<Words> commands) {
    const auto keep = [this](const Result<std::string>& reply) {
      replies.push_back(reply ? *reply : reply.error().message);
    };
    ++sent;
    scope.spawn(then(connection->call(std::move(commands)), keep));
  }
  [[nodiscard]] bool done() const { return replies.size() == sent; }

  Client& client;
  std::optional<RedisConnection> connection;
  std::size_t sent = 0;
  Words replies;
  Scope scope;
};

}  // namespace ringkv::sim
