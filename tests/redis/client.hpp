#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {

struct RedisReply {
  char type = 0;
  std::string text;               // Of anything but an aggregate.
  std::vector<RedisReply> items;  // A map's keys and values alternate.

  [[nodiscard]] std::int64_t number() const { return std::stoll(text); }
  // In a map, or in the array that stands for one.
  [[nodiscard]] const RedisReply& field(const std::string& name) const;
  // On one line, such as "*[+OK $value $nil :1]".
  [[nodiscard]] std::string show() const;
};

[[nodiscard]] std::string encode(const Words& command);

// Shares no code with the listener. Failures throw.
class RedisClient {
 public:
  explicit RedisClient(const std::string& address);

  void send(std::string_view bytes);
  RedisReply read();
  RedisReply call(const Words& command);
  std::string ask(const Words& command) { return call(command).show(); }
  // Sends all before it reads any.
  Words pipeline(const std::vector<Words>& commands);
  // One field of one section of INFO. Empty if there is none.
  std::string info(const std::string& section, const std::string& field);
  // Follows the cursor to the end.
  Words scan(const Words& options);

 private:
  std::string take(std::size_t bytes);
  std::string take_line();
  void receive();

  Socket socket_;
  std::string buffer_;
  std::size_t taken_ = 0;
};

[[nodiscard]] Socket connect_to(const std::string& address);
[[nodiscard]] Words sorted(Words words);
[[nodiscard]] inline ClusterOptions as_redis_cluster() { return {.node_flags = {"--set", "redis.cluster=true"}}; }

}  // namespace ringkv::test
